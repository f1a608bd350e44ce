"""A network to design for."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from . import _describe, _native, _summary
from ._common import FilePath, NormKind, Objective, optional
from ._convert import System, plain, text
from ._coupling import coupling_keys
from ._frames import is_frame
from ._graphs import Edges, edges, pairs
from ._model import Model
from ._plants import Shares, divided
from ._systems import Signals, state_space
from ._waiting import patiently
from .errors import InputError

if TYPE_CHECKING:
    import control
    import networkx


class Problem(_summary.Summarised):
    """Agents, their physical coupling, and the rules for controllers and links. Immutable.

    Args:
        agents: A dict of models by agent; a list, whose agents are 0, 1, ...; or one model for
            every node of the graph `coupling`. A linear system serves as a `Model`. An agent's
            name is `str` of its key.
        coupling: A networkx graph, where the edge i→j adds its `gain` (or `weight`, or 1) times
            i's output to j's input; or tuples `(i, j, gain)`; or the matrix `H`, as an array,
            nested lists, or a DataFrame whose labels are the agents.
        name: Shown in summaries and reports.
        objective: The figure to minimise. The default suits the agents.
        norm: The norm of the cost, `"hinf"` or `"h2"`.
        requirements: What the nominal loop must meet: the least `decay` rate and `damping` of
            its poles, and in `gains` a list of `{"bound": ..., "weights": ...}` on other channels.
        positions: By agent. By default the nodes' `position` or `pos`.
        order: States per controller; 0 is a static gain. By default the agent's own order.
        max_pole: The largest magnitude of a controller's pole, in rad/s.
        shared: Whether all agents of a model run the same controller.
        structure: `"free"`, `"pi"`, or `"pid"` with a filtered derivative.
        integral: Whether a free controller integrates the error of each tracked output.
        roll_off: Whether a controller has no feedthrough.
        stable: Whether a controller is stable, apart from its integrators.
        computing_delay: In discrete time, whether a command is applied one sample late.
        fixed: Values for entries of `A`, `B`, `C` and `D`, or of `Kp`, `Ki`, `Kd` and `Tf`, as
            in `{"Kp": [[None, 0], [0, None]]}`. `None` leaves an entry free, and one number
            stands for every entry.
        lower: Likewise, the least values of entries.
        upper: Their greatest values.
        allowed_links: A graph, a list of `(sender, receiver)`, or a dict of `True` or `False` by
            such pairs. By default every pair.
        radius: Instead, allow links between agents at most this far apart.
        link_costs: A graph with `cost`, or a dict by `(sender, receiver)`. By default 1 each.
        latency: The longest delay of a link, in seconds.
        may_fail: Whether any links may be down at any time, and then deliver zero.
        max_degraded: The most that the nominal norm may be with any one link down.

    Raises:
        InputError: With the place and the cause.
    """

    def __init__(
        self,
        agents: Mapping[Any, Model | System]
        | Sequence[Model | System]
        | Model
        | System,
        coupling: Edges = None,
        *,
        name: str = "network",
        objective: Objective | None = None,
        positions: Any = None,
        order: int | None = None,
        max_pole: float | None = None,
        shared: bool = False,
        structure: Literal["free", "pi", "pid"] = "free",
        integral: bool = False,
        roll_off: bool = False,
        stable: bool = False,
        computing_delay: bool = False,
        fixed: Mapping[str, Any] | None = None,
        lower: Mapping[str, Any] | None = None,
        upper: Mapping[str, Any] | None = None,
        norm: NormKind = "hinf",
        requirements: Mapping[str, Any] | None = None,
        allowed_links: Edges = None,
        radius: float | None = None,
        link_costs: Edges = None,
        latency: float | None = None,
        may_fail: bool = False,
        max_degraded: float | None = None,
    ) -> None:
        network = _describe.network_keys(agents, coupling, positions)
        names = [agent["name"] for agent in network["agents"] or ()]
        links = {
            "allowed": None
            if allowed_links is None
            else pairs(allowed_links, names, "allowed_links"),
            "radius": radius,
            "costs": None
            if link_costs is None
            else edges(link_costs, names, "cost", "link_costs"),
            "latency": latency,
            "may_fail": may_fail,
            "max_degraded": max_degraded,
        }
        keys = {
            "name": name,
            "objective": objective,
            "norm": norm,
            **network,
            "controller": {
                "order": order,
                "max_pole": max_pole,
                "shared": shared,
                "structure": structure,
                "integral": integral,
                "roll_off": roll_off,
                "stable": stable,
                "computing_delay": computing_delay,
                "fixed": fixed,
                "lower": lower,
                "upper": upper,
            },
            "requirements": requirements,
            "links": links,
        }
        self._native = _native.Problem.parse(text(keys))

    @classmethod
    def _wrap(cls, native: _native.Problem) -> Problem:
        problem = cls.__new__(cls)
        problem._native = native
        return problem

    @classmethod
    def from_plant(
        cls,
        plant: Model | System,
        nmeas: int | None = None,
        ncon: int | None = None,
        *,
        agents: Shares | None = None,
        **keywords: Any,
    ) -> Problem:
        """Make a problem from the whole network as one model.

        Args:
            plant: A linear system, or a `Model` with its weights, set-points and uncertainty.
            nmeas: As for `hinfsyn`, the last so many outputs are the measurements, and the others
                are the cost. No weights are added then.
            ncon: The last so many inputs are the controls, and the others the disturbances.
            agents: By agent, a dict with its `controls`, its `measurements`, and perhaps its
                `states`. Each is a count that takes the next so many, or a list of names or of
                places among the controls, measurements or states. A dict under `controller`
                replaces some rules for that agent. By default one agent has all.
            **keywords: Those of `Problem`, such as `order` and `norm`.
        """
        return cls(divided(plant, nmeas, ncon, agents), None, **keywords)

    @classmethod
    def load(cls, path: FilePath) -> Problem:
        """Read a problem file, in TOML or JSON."""
        return cls._wrap(_native.Problem.read(path))

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Problem:
        """Make a problem from the keys of a problem file. Any matrix may be an array."""
        coupling = keys.get("coupling")
        if isinstance(coupling, Mapping) and is_frame(coupling.get("H")):
            # Its labels can only be read once the agents are known.
            rest = {key: value for key, value in coupling.items() if key != "H"}
            bare = cls.from_dict({**keys, "coupling": rest})
            own = coupling_keys(coupling["H"], bare.agents) or {}
            own["edges"] = bare._coupling() + own.get("edges", [])
            keys = {**keys, "coupling": own}
        return cls._wrap(_native.Problem.parse(json.dumps(dict(plain(keys)))))

    def to_dict(self) -> dict[str, Any]:
        """Give the keys of a self-contained problem file."""
        return dict(json.loads(self._text))

    def save(self, path: FilePath) -> None:
        """Write a self-contained problem file, in JSON."""
        _native.write(path, self._text.encode())

    @cached_property
    def _text(self) -> str:
        return self._native.json()

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return self.to_dict()

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return dict(json.loads(self._native.facts()))

    @cached_property
    def _signals(self) -> Signals:
        return Signals(self.agents, self._facts["ports"])

    @property
    def name(self) -> str:
        """The problem's name."""
        return str(self._keys["name"])

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names, in the order of every stacked signal."""
        return tuple(agent["name"] for agent in self._keys["agents"])

    @property
    def objective(self) -> Objective:
        """The figure that a design minimises, unless it is told otherwise."""
        return cast(Objective, self._facts["objective"])

    @property
    def norm(self) -> NormKind:
        """The norm that every figure is in."""
        return cast(NormKind, self._facts["norm"])

    @property
    def sample_time(self) -> float | None:
        """In seconds; `None` in continuous time."""
        return cast("float | None", self._facts["sample_time"])

    @property
    def positions(self) -> dict[str, tuple[float, ...]]:
        """The position of each agent that has one."""
        return {
            a["name"]: tuple(a["position"])
            for a in self._keys["agents"]
            if "position" in a
        }

    def plant(self) -> control.StateSpace:
        """Give the nominal agents, coupled and weighted, from `(w, commands)` to `(z, readings)`.

        `problem.plant().lft(design.controller())` is the closed loop. In continuous time each
        delay is replaced by a Padé approximant of order 8.
        """
        inputs = self._signals.stacked("w", "commands")
        outputs = self._signals.stacked("z", "readings")
        return state_space(
            self._native.plant(), "plant", inputs, outputs, self.sample_time
        )

    def lower_bound(self) -> float:
        """Compute the best nominal norm of any controller, of any structure."""
        return patiently(self._native.lower_bound)

    def _nodes(self) -> networkx.DiGraph:
        graph = optional("networkx", "networkx").DiGraph(name=self.name)
        graph.add_nodes_from(self.agents)
        graph.add_nodes_from(
            (agent, {"pos": place}) for agent, place in self.positions.items()
        )
        return graph

    def _coupling(self) -> list[dict[str, Any]]:
        return list(self._keys.get("coupling", {}).get("edges", ()))

    def graph(self) -> networkx.DiGraph:
        """Give the physical coupling: the edge i→j has the `gain` from i's output to j's input."""
        graph = self._nodes()
        for edge in self._coupling():
            ends = edge["from"], edge["to"]
            earlier = graph.get_edge_data(*ends, default={"gain": 0.0})["gain"]
            graph.add_edge(
                *ends, gain=earlier + np.array(edge["gain"], dtype=np.float64)
            )
        return graph

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._text,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def _rows(self) -> _summary.Rows:
        return [
            ("Problem", self.name),
            (
                "Agents",
                f"{len(self.agents)}, with {self._facts['states']} states in all",
            ),
            ("Models", _summary.listed(list(self._keys["models"]))),
            ("Coupling", _summary.counted(len(self._coupling()), "edge")),
            *self._aim_rows(),
        ]

    def _aim_rows(self) -> _summary.Rows:
        rows: _summary.Rows = [("Objective", self.objective)]
        if self.norm == "h2":
            rows.append(("Norm", "H2"))
        if self.sample_time is not None:
            rows.append(("Sample time", f"{_summary.figure(self.sample_time)} s"))
        return rows

    def __repr__(self) -> str:
        return f"<dissipa.Problem {self.name!r}: {_summary.counted(len(self.agents), 'agent')}>"


def _restore(source: str) -> Problem:
    return Problem._wrap(_native.Problem.parse(source))


def as_problem(given: Problem | FilePath) -> Problem:
    """Take a problem, or the path of one."""
    if isinstance(given, Problem):
        return given
    if isinstance(given, str | os.PathLike):
        return Problem.load(given)
    raise InputError(
        f"expected a Problem or the path of one, but found a {type(given).__name__}"
    )


def schema() -> dict[str, Any]:
    """Give the JSON Schema of a problem file."""
    return dict(json.loads(_native.schema()))
