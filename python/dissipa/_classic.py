"""`hinfsyn`, `h2syn` and `mixsyn`, with python-control's arguments and results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import optional
from ._convert import System, plain
from ._design import Design
from ._model import Model
from ._options import Options
from ._plants import Shares, divided
from ._problem import Problem
from ._synthesis import design
from .errors import InputError

if TYPE_CHECKING:
    import control

_Ports = Sequence[tuple[str, str]]


def _split(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the keywords of `Problem`, and those of `design`."""
    of_design = {*Options.__annotations__, "start", "progress"} - {"norm"}
    return (
        {key: value for key, value in keywords.items() if key not in of_design},
        {key: value for key, value in keywords.items() if key in of_design},
    )


def _arranged(
    system: control.StateSpace,
    inputs: tuple[_Ports, _Ports],
    outputs: tuple[_Ports, _Ports],
    negated: str | None,
) -> control.StateSpace:
    """Reorder a system's signals from the first list of ports to the second.

    A design stacks its signals by agent, and the caller expects them as the plant has them. They
    get the plant's names too, unless the outputs in some group are `negated`.
    """
    columns, rows = (
        [given.index(port) for port in wanted if port in given]
        for given, wanted in (inputs, outputs)
    )
    signs = np.array([-1.0 if outputs[0][i][0] == negated else 1.0 for i in rows])
    names = {
        "inputs": [inputs[0][j][1].replace(".", "_") for j in columns],
        "outputs": [outputs[0][i][1].replace(".", "_") for i in rows],
    }
    return optional("control", "control").StateSpace(
        system.A,
        system.B[:, columns],
        signs[:, None] * system.C[rows],
        signs[:, None] * system.D[rows][:, columns],
        system.dt,
        name=system.name,
        remove_useless_states=False,
        **({} if negated else names),
    )


def _results(
    found: Design, whole: Problem, w: _Ports, z: _Ports, *, on_error: bool
) -> tuple[control.StateSpace, control.StateSpace]:
    """Give the controller and the closed loop. `on_error`, they are in terms of `r - y`."""
    own, plant = found.problem._signals.ports, whole._signals.ports
    readings, commands = ((own(key), plant(key)) for key in ("readings", "commands"))
    negated = ("commands", "tracking") if on_error else (None, None)
    return (
        _arranged(found.controller(), readings, commands, negated[0]),
        _arranged(found.closed_loop(), (own("w"), w), (own("z"), z), negated[1]),
    )


def hinfsyn(
    P: Model | System,
    nmeas: int,
    ncon: int,
    *,
    agents: Shares | None = None,
    **keywords: Any,
) -> tuple[control.StateSpace, control.StateSpace, float, Design]:
    """Design for the least H-infinity norm of `P.lft(K)`, and prove the loop stable.

    Args:
        P: The generalised plant, in either time base. Its `D12` and `D21` may have any rank.
        nmeas: Its last so many outputs are the measurements.
        ncon: Its last so many inputs are the controls.
        agents: Divides those among agents, as for `Problem.from_plant`.
        **keywords: Those of `Problem` and of `design`, such as `order` and `max_links`.

    Returns:
        `K, CL, gamma, design`: the controller, the closed loop, its norm, and in place of
        python-control's `rcond` the `Design` with its links and its proof.
    """
    optional("control", "control")
    rules, options = _split(keywords)
    found = design(
        Problem.from_plant(P, nmeas, ncon, agents=agents, **rules), **options
    )
    whole = Problem.from_plant(P, nmeas, ncon)
    w, z = map(whole._signals.ports, "wz")
    return *_results(found, whole, w, z, on_error=False), _nominal(found), found


def h2syn(
    P: Model | System,
    nmeas: int,
    ncon: int,
    *,
    agents: Shares | None = None,
    **keywords: Any,
) -> control.StateSpace:
    """Design for the least H2 norm of `P.lft(K)`, and give `K`.

    The arguments are those of `hinfsyn`, which with `norm="h2"` gives the `Design` too.
    """
    return hinfsyn(P, nmeas, ncon, agents=agents, norm="h2", **keywords)[0]


def _nominal(found: Design) -> float:
    return found.cost if found.nominal is None else found.nominal


def _diagonal(weight: Any, place: str) -> Any:
    """Give one weight for all signals, or one each."""
    rows = 0 if weight is None else plain(weight, place)
    if not (isinstance(rows, list) and rows and isinstance(rows[0], list)):
        return rows
    for i, row in enumerate(rows):
        others = (
            x["num"] if isinstance(x, dict) else x for x in row[:i] + row[i + 1 :]
        )
        if len(row) != len(rows) or any(
            np.any(np.array(x, object) != 0) for x in others
        ):
            raise InputError(
                f"{place}: a weight must be diagonal; for another, build the plant with "
                "control.augw and call hinfsyn"
            )
    return [row[i] for i, row in enumerate(rows)]


def _weight_states(problem: Problem) -> int:
    """Count the poles of the weights, but for integrators, which the controller has already."""
    (model,) = problem._keys["models"].values()
    weights = (weight for own in model["weights"].values() for weight in own)
    poles = (weight["den"] for weight in weights if isinstance(weight, dict))
    integrates = problem.sample_time is None
    return sum(len(den) - 1 - (integrates and den[-1] == 0) for den in poles)


def mixsyn(
    g: Model | System,
    w1: Any = None,
    w2: Any = None,
    w3: Any = None,
    *,
    agents: Shares | None = None,
    **keywords: Any,
) -> tuple[control.StateSpace, control.StateSpace, tuple[float, Design]]:
    """Design for the least H-infinity norm of `[w1 S; w2 K S; w3 T]`, and prove the loop stable.

    As in python-control, and unlike the rest of this package, feedback is **negative**:
    `u = K (r - y)`.

    Args:
        g: The plant, in either time base.
        w1: The weight on `S`: a number or a system for all signals, a list, or a diagonal system.
        w2: Likewise on `K S`.
        w3: Likewise on `T`.
        agents: Divides the plant's inputs and outputs among agents, as for `Problem.from_plant`.
        **keywords: Those of `Problem` and of `design`, such as `structure="pi"`. A single free
            controller has by default the order of the plant and the weights together.

    Returns:
        `K, CL, (gamma, design)`: the controller, the weighted closed loop, its norm, and in
        place of python-control's `rcond` the `Design` with its links and its proof.
    """
    optional("control", "control")
    if w1 is None and w2 is None and w3 is None:
        raise InputError("give at least one of the weights w1, w2 and w3")
    rules, options = _split(keywords)
    whole = Problem.from_plant(g)
    inputs, outputs = (
        [port for _, port in whole._signals.ports(key)]
        for key in ("commands", "readings")
    )
    weights = {
        "disturbance": 0,
        "noise": 0,
        "error": _diagonal(w1, "w1"),
        "control": _diagonal(w2, "w2"),
        "output": _diagonal(w3, "w3"),
    }
    keys = divided(g, None, None, None).plant
    plant = Model(keys, name="plant", tracked=outputs, weights=weights)
    problem = Problem.from_plant(plant, agents=agents, **rules)
    is_free = rules.get("order") is None and rules.get("structure", "free") == "free"
    if agents is None and is_free:
        integrators = len(outputs) if rules.get("integral") else 0
        order = problem._facts["states"] + _weight_states(problem) + integrators
        problem = Problem.from_plant(plant, **rules | {"order": order})
    found = design(problem, **options)
    w = [("references", port) for port in outputs]
    z = [("tracking", port) for port in outputs] + [
        ("efforts", port) for port in inputs
    ]
    z += whole._signals.ports("errors")
    return *_results(found, whole, w, z, on_error=True), (_nominal(found), found)
