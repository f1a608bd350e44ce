"""A verified design."""

from __future__ import annotations

import copy
import io
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _plots, _summary
from ._common import Array, FilePath, Stop, array, whole
from ._problem import Problem
from ._summary import figure
from ._systems import state_space
from ._waiting import patiently
from .errors import AnalysisError, InputError

if TYPE_CHECKING:
    import control
    import networkx
    from matplotlib.axes import Axes

# The ratio of the worst norm found to the nominal one at which a design is called fragile.
_FRAGILE = 1.5
_GAINS = ("Kp", "Ki", "Kd", "Tf")
# Further agents are left to `Design.gains`.
_LISTED_GAINS = 12


@dataclass(frozen=True)
class WorstCase:
    """The worst loop that a search of the uncertainty found. The true worst may be higher.

    Attributes:
        norm: Its norm; infinite if it is unstable.
        frequency: Where its gain peaks, in rad/s.
        parameters: Each agent's parameters, in words.
        latency: The delay of its links, in seconds.
    """

    norm: float
    frequency: float
    parameters: dict[str, str]
    latency: float


class Design(_summary.Summarised):
    """Local controllers and links with a proof of stability. Feedback is positive.

    Every instance has passed the verifier, also one that was loaded or unpickled. `design`,
    `certify` and `verify` make them.
    """

    def __init__(
        self,
        native: _native.Design,
        stopped: Stop | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if not isinstance(native, _native.Design):
            raise TypeError(
                "a Design comes from dissipa.design, dissipa.certify or Design.load"
            )
        self._native = native
        self._stopped = stopped
        self._notes = tuple(notes)

    @classmethod
    def load(cls, path: FilePath) -> Design:
        """Read a design file, and verify it."""
        return cls(patiently(lambda: _native.Draft.read(path).verify()))

    def save(self, path: FilePath) -> None:
        """Write a self-contained design file."""
        _native.write(path, self._text.encode())

    def to_dict(self) -> dict[str, Any]:
        """Give the keys of the design file, the certificate included."""
        return dict(json.loads(self._text))

    @cached_property
    def _text(self) -> str:
        return self._native.json()

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return dict(json.loads(self._native.facts()))

    @cached_property
    def problem(self) -> Problem:
        """The problem, with the objective that was used."""
        return Problem._wrap(self._native.problem())

    def _figure(self, key: str) -> float | None:
        return None if self._facts[key] is None else float(self._facts[key])

    @property
    def nominal(self) -> float | None:
        """The nominal loop's norm; `None` if an agent has no linear model."""
        return self._figure("nominal")

    @property
    def worst_found(self) -> float | None:
        """The worst norm that a search of the uncertainty found. The true worst may be higher."""
        return self._figure("worst_found")

    @property
    def worst_bound(self) -> float | None:
        """A proved bound on the norm for all parameters and delays that do not vary in time."""
        return self._figure("worst_bound")

    @property
    def certified_bound(self) -> float | None:
        """A proved L2 gain for every admissible agent, within any `proviso`."""
        return self._figure("certified_bound")

    @property
    def lower_bound(self) -> float | None:
        """The best nominal norm of any controller, of any structure."""
        return self._figure("lower_bound")

    @property
    def cost(self) -> float:
        """The figure that the objective names; infinite if there is none."""
        cost = {
            "nominal": self.nominal,
            "worst-case": self.nominal
            if self.worst_found is None
            else self.worst_found,
            "certified": self.certified_bound,
        }[self.problem.objective]
        return math.inf if cost is None else cost

    @property
    def peak_frequency(self) -> float | None:
        """Where the nominal loop's gain peaks, in rad/s."""
        return self._native.peak_frequency()

    @property
    def blocks(self) -> int:
        """The number of nonzero blocks of `Hm` and `Hc`, the diagonal included."""
        return int(self._facts["blocks"])

    @property
    def links(self) -> list[tuple[str, str]]:
        """Each `(sender, receiver)` of different agents with a block in `Hm` or `Hc`."""
        agents = self.problem.agents
        return [(agents[i], agents[j]) for i, j, _ in self._facts["links"]]

    @property
    def link_cost(self) -> float:
        """The total cost of the links."""
        return float(sum(cost for _, _, cost in self._facts["links"]))

    def _charge(self) -> float:
        """Give what `gamma` multiplies: each block between agents, at its link's cost."""
        costs = {(i, j): cost for i, j, cost in self._facts["links"]}
        return float(sum(costs.get((i, j), 0) for _, i, j, _ in self._native.blocks()))

    @property
    def rung(self) -> str:
        """Which rung of the ladder of certificates holds, in a few words."""
        return str(self._facts["rung"])

    @property
    def filter_poles(self) -> tuple[float, ...]:
        """The poles of the certificate's filters, in rad/s."""
        return tuple(self._facts["filter_poles"])

    @property
    def margins(self) -> list[tuple[str, float]]:
        """Each proved inequality, with its least eigenvalue after scaling to unit diagonal."""
        return [(name, value) for name, value in self._facts["margins"]]

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the certificate takes from the user unproved, and where it holds."""
        return tuple(self._facts["assumptions"])

    @property
    def region(self) -> dict[str, Any] | None:
        """The `initial_states`, `disturbance_energy` and `level` that keep states in their boxes.

        `None` if the certificate is global.
        """
        region: dict[str, Any] | None = copy.deepcopy(self._facts["region"])
        return region

    @property
    def proviso(self) -> str | None:
        """What stability and the bound are limited to: a region, or a narrowed sector.

        `None` if they hold for signals of any size.
        """
        proviso: str | None = self._facts["proviso"]
        return proviso

    @property
    def stopped(self) -> Stop | None:
        """Why the run ended early, if it did."""
        return self._stopped

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on the run, such as why a figure is missing."""
        return self._notes

    def controller(self) -> control.StateSpace:
        """Give `K = Hc diag(k_i) Hm`, from all readings to all commands, without the latency."""
        inputs, outputs = map(self.problem._signals.stacked, ("readings", "commands"))
        return state_space(
            self._native.controller(),
            "controller",
            inputs,
            outputs,
            self.problem.sample_time,
        )

    def controllers(self) -> dict[str, control.StateSpace]:
        """Give the local controller `k_i` of each agent that has both sensors and actuators.

        It reads a row of `Hm` and drives a column of `Hc`: see `graph` for those gains.
        """
        signals = self.problem._signals
        parts = zip(
            self.problem.agents,
            self._native.controllers(),
            signals.systems,
            signals.by_agent["local inputs"],
            signals.by_agent["local outputs"],
            strict=True,
        )
        return {
            agent: state_space(native, name, inputs, outputs, self.problem.sample_time)
            for agent, native, name, inputs, outputs in parts
            if inputs and outputs
        }

    def gains(self) -> dict[str, dict[str, Array]]:
        """Give `Kp` and `Ki` of each PI controller by agent, and of a PID also `Kd` and `Tf`.

        Its output is `(Kp + Ki / s + Kd s / (Tf s + 1)) (r - y)`, with one `Tf` per reading. In
        discrete time `s` stands for `(2 / Ts) (z - 1) / (z + 1)`.
        """
        return {
            own["agent"]: {
                key: np.array(own[key], float) for key in _GAINS if key in own
            }
            for own in self.to_dict()["controllers"]
            if "Kp" in own
        }

    def requirements(self) -> dict[str, float]:
        """Give what the nominal loop reaches on each hard requirement: `decay`, `gains[0]`, ..."""
        return {key: value for key, value, _ in patiently(self._native.requirements)}

    def closed_loop(self) -> control.StateSpace:
        """Give the nominal loop from `w` to `z`.

        In continuous time delays become Padé approximants of order 8.
        """
        inputs, outputs = map(self.problem._signals.stacked, ("w", "z"))
        native, step = self._native.closed_loop(), self.problem.sample_time
        return state_space(native, "closed_loop", inputs, outputs, step)

    def graph(self) -> networkx.DiGraph:
        """Give the links: along an edge i→j, j receives from i.

        An edge has its `cost`, and its block of `Hm` as `measurement` or of `Hc` as `command`,
        or both. A node has its diagonal blocks under the same names.
        """
        graph, agents = self.problem._nodes(), self.problem.agents
        for i, j, cost in self._facts["links"]:
            graph.add_edge(agents[i], agents[j], cost=cost)
        for measures, i, j, gain in self._native.blocks():
            data = (
                graph.nodes[agents[i]] if i == j else graph.edges[agents[i], agents[j]]
            )
            data["measurement" if measures else "command"] = array(gain)
        return graph

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Give what `export` writes to a `.npz` file, such as `K_A`, `Hm` and `Hc`."""
        with np.load(io.BytesIO(self._native.npz())) as arrays:
            return dict(arrays)

    def singular_values(self, frequencies: ArrayLike) -> Array:
        """Give the nominal loop's singular values, one row per frequency in rad/s."""
        omega = np.ravel(np.asarray(frequencies, dtype=np.float64)).tolist()
        return array(patiently(lambda: self._native.singular_values(omega)))

    def worst_case(self, seed: int = 0) -> WorstCase:
        """Search the uncertainty for the worst loop."""
        seed = whole("seed", seed)
        norm, frequency, parameters, latency = patiently(
            lambda: self._native.worst_case(seed)
        )
        named = dict(zip(self.problem.agents, parameters, strict=True))
        return WorstCase(norm, frequency, named, latency)

    def outages(self) -> dict[tuple[str, str], float]:
        """Give the nominal norm with each link down, by sender and receiver, the highest first."""
        agents = self.problem.agents
        found = patiently(self._native.outages)
        return {(agents[i], agents[j]): norm for i, j, norm in found}

    def _outage_rows(self) -> _summary.Rows:
        if not (self.links and self.nominal and self._native.has_quick_outages()):
            return []
        try:
            (sender, receiver), norm = next(iter(self.outages().items()))
        except AnalysisError as error:
            return [("One link down", f"not computed: {error}")]
        worst = f"at most {figure(norm)}" if np.isfinite(norm) else "unstable"
        return [("One link down", f"{worst}, without {sender} -> {receiver}")]

    def plot_network(self, ax: Axes | None = None) -> Axes:
        """Draw the agents, their physical coupling and the links."""
        problem = self.problem
        coupling = [(edge["from"], edge["to"]) for edge in problem._coupling()]
        return _plots.network(
            ax, problem.agents, problem.positions, coupling, self.links
        )

    def plot_blocks(self, ax: Axes | None = None) -> Axes:
        """Draw which blocks of `Hm` and `Hc` are nonzero."""
        blocks = [(measures, i, j) for measures, i, j, _ in self._native.blocks()]
        return _plots.blocks(ax, self.problem.agents, blocks)

    def plot_gain(
        self, frequencies: ArrayLike | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the nominal loop's singular values against frequency, with the bounds."""
        if frequencies is None:
            frequencies = _plots.frequencies(
                array(self._native.closed_loop()[0]),
                self.peak_frequency,
                self.problem.sample_time,
            )
        omega = np.ravel(np.asarray(frequencies, dtype=np.float64))
        levels = {
            "worst found": self.worst_found,
            "worst bound": self.worst_bound,
            "certified bound": self.certified_bound,
        }
        return _plots.gain(ax, omega, self.singular_values(omega), levels)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._text, self._stopped, self._notes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def _controller_rows(self) -> _summary.Rows:
        rows = []
        for key, value, limit in self._native.requirements():
            side = "most" if key.startswith("gains") else "least"
            asked = f"at {side} {figure(limit)} is asked"
            rows.append(("Requirement", f"{key} is {figure(value)}; {asked}"))
        gains = list(self.gains().items())
        for agent, own in gains[:_LISTED_GAINS]:
            each = (
                f"{key} = {_summary.matrix(np.atleast_2d(own[key]))}" for key in own
            )
            rows.append(("Gains", f"{agent}: {', '.join(each)}"))
        if gains[_LISTED_GAINS:]:
            rows.append(("Gains", f"and {len(gains) - _LISTED_GAINS} more"))
        return rows

    def _warnings(self) -> _summary.Rows:
        nominal, worst = self.nominal, self.worst_found
        rows = [("Assumption", sentence) for sentence in self.assumptions]
        if nominal and worst and worst >= _FRAGILE * nominal:
            warning = (
                f"the worst norm found is {worst / nominal:.1f} times the nominal one"
            )
            if self.problem.objective == "nominal":
                warning += "; objective='worst-case' designs against that"
            rows.append(("Warning", warning))
        return rows

    def _rows(self) -> _summary.Rows:
        problem = self.problem
        scope = ", ".join(filter(None, ["for every admissible agent", self.proviso]))
        rows = [
            (
                "Problem",
                f"{problem.name} ({_summary.counted(len(problem.agents), 'agent')})",
            ),
            *problem._aim_rows(),
        ]
        varies = self.worst_bound is not None and not self._facts["is_time_invariant"]
        figures = [
            ("Nominal norm", self.nominal, "with every agent at its nominal model"),
            (
                "Worst found",
                self.worst_found,
                "by a search; the true worst may be higher",
            ),
            (
                "Worst bound",
                self.worst_bound,
                "proved only for constant parameters, with every link up"
                if self._facts["may_fail"]
                else "proved only for parameters that do not vary in time"
                if varies
                else "proved for every admissible agent, since none varies in time",
            ),
            ("Lower bound", self.lower_bound, "on the nominal norm of any controller"),
        ]
        # The bound that the problem's own assumptions allow comes first.
        reach = f"proved {scope}" + (", even one that varies in time" if varies else "")
        if self._facts["may_fail"]:
            reach = f"proved {scope}, through any outages"
        figures.insert(
            1 if varies else 3, ("Certified bound", self.certified_bound, reach)
        )
        for label, value, meaning in figures:
            is_upper = label in ("Worst bound", "Certified bound")
            show = _summary.figure_above if is_upper else figure
            if value is not None:
                rows.append((label, f"{show(value)}, {meaning}"))
        rows += self._controller_rows()
        links = _summary.listed(
            [f"{sender} -> {receiver}" for sender, receiver in self.links]
        )
        least = min(value for _, value in self.margins)
        rows += [
            ("Links", f"{len(self.links)}: {links}" if links else "0"),
            ("Blocks", str(self.blocks)),
            *self._outage_rows(),
            (
                "Certificate",
                f"verified: the loop is L2-stable {scope} (least margin {least:.1e})",
            ),
            ("Rung", self.rung),
        ]
        if self.filter_poles:
            rows.append(
                ("Filter poles", f"{', '.join(map(figure, self.filter_poles))} rad/s")
            )
        return rows + self._warnings() + _summary.stop_rows(self.stopped, self.notes)

    def __repr__(self) -> str:
        links = _summary.counted(len(self.links), "link")
        cost = f"{self.problem.objective} cost {figure(self.cost)}"
        return f"<dissipa.Design for {self.problem.name!r}: {links}, {cost}>"


def restore(
    text: str, stopped: Stop | None = None, notes: Sequence[str] = ()
) -> Design:
    """Verify the text of a design file."""
    return Design(_native.Draft.parse(text).verify(), stopped, notes)


def as_design(given: Design | FilePath) -> Design:
    """Take a design, or the path of one."""
    if isinstance(given, Design):
        return given
    if isinstance(given, str | os.PathLike):
        return Design.load(given)
    raise InputError(
        f"expected a Design or the path of one, but found a {type(given).__name__}"
    )
