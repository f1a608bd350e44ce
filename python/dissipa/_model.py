"""The model of one agent."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ._common import is_instance
from ._convert import System, plain, system_keys
from ._frames import check_order
from .errors import InputError


def _labels(system: System, hidden: int) -> dict[str, list[str]]:
    """Give the names of a python-control system's signals, but for the last `hidden`."""
    if not is_instance(system, "control", "InputOutputSystem"):
        return {}
    both = {"inputs": system.input_labels, "outputs": system.output_labels}
    return {key: names[: max(len(names) - hidden, 0)] for key, names in both.items()}


class Model:
    """The dynamics, ports and weights of an agent. Any number of agents may share one.

    The keywords are the keys of a model in a problem file, where any matrix may be an array and
    any weight a system. The values are copied.

    Args:
        system: The linear model: a python-control or SciPy system, `(A, B, C)`, `(A, B, C, D)`,
            `(num, den)`, an array for a static gain, `"1/(s + 1)"`, or `"plant.mat:sys"`.
        name: Names the model in files and errors. By default that of its first agent.
        inputs: The signals' names. By default those of a python-control system.
        outputs: Likewise, or for a model in equations each output's expression. A static
            one needs no `states`.
        actuated: The inputs that the controller drives. By default all.
        measured: The outputs that it reads. By default all.
        relative: `{"A": 0.04}` lets each nonzero entry of `A` vary on its own by 4%.
        vertices: Instead, the corners of a polytope: systems, or dicts of some of their matrices.
        constant: Whether those parameters are known not to vary in time.
        weights: Some of `disturbance`, `noise`, `reference`, `output`, `error` and `control`:
            each one weight for all signals, a list, or a dict by signal, where the others get 0.
        supply: Supply rates that you vouch for, such as `"passive"` or `{"gain": 2}`.
        nonlinearities: Sector-bounded functions from the last outputs to the last inputs.
        delays: Bounds on the `input`, `output` and `state` delays, in seconds.
        states: For a nonlinear agent, each state's derivative as an expression.
        parameters: The numbers or intervals that those expressions name.
        tracked: The measured outputs that follow a set-point `r`. The controller reads `y - r`.
        controller: Replaces some of the problem's rules, as in `{"structure": "pi"}`.
        dt: The sample time in seconds, for a system that does not bring its own.
    """

    def __init__(
        self,
        system: System = None,
        *,
        name: str | None = None,
        inputs: Sequence[Any] | Mapping[str, Any] | None = None,
        outputs: Sequence[Any] | Mapping[str, Any] | None = None,
        actuated: Sequence[str] | None = None,
        measured: Sequence[str] | None = None,
        relative: Mapping[str, float] | None = None,
        vertices: Sequence[System] | None = None,
        weights: Mapping[str, Any] | None = None,
        supply: Any = None,
        nonlinearities: Sequence[Mapping[str, Any]] | None = None,
        delays: Mapping[str, Any] | None = None,
        states: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        constant: bool = False,
        tracked: Sequence[str] | None = None,
        controller: Mapping[str, Any] | None = None,
        dt: float | None = None,
    ) -> None:
        place = "model" if name is None else f"models.{name}"
        has_equations = states is not None or isinstance(outputs, Mapping)
        if system is None and supply is None and not has_equations:
            raise InputError(f"{place}: give a system, or `supply`, or `states`")
        if isinstance(nonlinearities, Mapping):
            nonlinearities = [nonlinearities]
        if vertices is not None:
            vertices = [
                system_keys(v, f"{place}.vertices[{k}]") for k, v in enumerate(vertices)
            ]
        uncertainty = plain(
            {"relative": relative, "vertices": vertices, "constant": constant or None},
            place,
        )
        given = {
            "inputs": inputs,
            "outputs": outputs,
            "actuated": actuated,
            "measured": measured,
            "uncertainty": uncertainty or None,
            "weights": weights,
            "supply": supply,
            "nonlinearities": nonlinearities,
            "delays": delays,
            "states": states,
            "parameters": parameters,
            "tracked": tracked,
            "controller": controller,
            "dt": dt,
        }
        keys = {} if system is None else system_keys(system, place)
        keys |= _labels(system, len(nonlinearities or ()))
        check_order(keys | {k: v for k, v in given.items() if v is not None}, place)
        self.name = name
        self._text = json.dumps(plain(keys, place) | plain(given, place))

    def to_dict(self) -> dict[str, Any]:
        """Give the model as in a problem file."""
        return dict(json.loads(self._text))

    def __repr__(self) -> str:
        return f"<dissipa.Model with {', '.join(self.to_dict())}>"
