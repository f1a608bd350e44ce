#!/usr/bin/env python3
"""Checks a design's joint certificate in floating point, as docs/certificate.md describes it.

It covers linear agents, exact or uncertain, in either time base: stability, and `certified_bound`
if there is one. It does not check `worst_bound` or the other figures. Given a reply that shows its
model, it checks that the contract is met. Exits with 0 if the proofs hold, else with 1.
"""

import argparse
import itertools
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Table = dict[str, Any]
# A scalar: (owner, vector, index), or (role, scalar) for its rate, port, copy or residual.
Key = tuple[Any, ...]
# Each scalar as a sum of gains times others.
Equations = defaultdict[Key, list[tuple[float, Key]]]
Rows = Callable[[list[Key]], Matrix]

# The vectors that each matrix of blocks joins.
ENDS = {
    "coupling": ("output", "input"),
    "measurement": ("reading", "controller_input"),
    "command": ("controller_output", "command"),
}
WEIGHTED = {
    "disturbance": "input",
    "noise": "reading",
    "reference": "set-point",
    "output": "output",
    "error": "error",
    "control": "command",
}


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)


def matrix(table: Table, key: str, rows: int, columns: int) -> Matrix:
    found = np.array(table.get(key, []), dtype=float)
    fits = found.shape == (rows, columns) or found.size == rows * columns == 0
    require(fits, f"{key} must be {rows} by {columns}")
    return found.reshape(rows, columns)


def positive(form: Matrix, name: str) -> Matrix:
    """The symmetric part, which must be positive definite."""
    form, complaint = (form + form.T) / 2, f"{name} is not positive definite"
    require(np.isfinite(form).all() and (np.diag(form) > 0).all(), complaint)
    scale = np.sqrt(np.diag(form))
    require((np.linalg.eigvalsh(form / np.outer(scale, scale)) > 0).all(), complaint)
    return form


def vector(owner: object, name: object, size: int) -> list[Key]:
    return [(owner, name, index) for index in range(size)]


def role(name: object, keys: list[Key]) -> list[Key]:
    return [(name, key) for key in keys]


def connect(sums: Equations, to: list[Key], gain: Matrix, sources: list[Key]) -> None:
    for i, j in np.argwhere(gain):
        sums[to[i]].append((gain[i, j], sources[j]))


def solve(variables: list[Key], sums: Equations) -> Rows:
    """Scalars as rows of coefficients on the variables."""
    size = len(variables)
    known = dict(zip(variables, np.eye(size), strict=True))
    needs = {key: [s for _, s in sums[key]] for key in sums if key not in known}
    try:
        for key in TopologicalSorter(needs).static_order():
            if key not in known:
                known[key] = sum((g * known[s] for g, s in sums[key]), np.zeros(size))
    except CycleError:
        raise ValueError("an algebraic loop has no cut") from None
    return lambda keys: np.reshape(
        [known.get(key, np.zeros(size)) for key in keys], (len(keys), size)
    )


def system(table: Table, n: int, outputs: int, inputs: int) -> Matrix:
    top = [matrix(table, "A", n, n), matrix(table, "B", n, inputs)]
    bottom = [matrix(table, "C", outputs, n), matrix(table, "D", outputs, inputs)]
    return np.block([top, bottom])


def realise(weight: float | Table) -> Matrix:
    """[A B; C D] of a weight; empty if it is dropped."""
    ratio: Table = weight if isinstance(weight, dict) else {"num": [weight], "den": [1]}
    num, den = np.flip(ratio["num"]), np.flip(ratio["den"])
    if not num.any():
        return np.zeros((0, 0))
    q = np.eye(len(den))
    q[-1] = np.append(-den[:-1], 1) / den[-1]
    return np.vstack([q[1:], num[: len(den)] @ q[: len(num)]])


def realise_on_integral(weight: Table) -> Matrix:
    """The same for a weight with an integrator, whose inputs are the integral and the signal."""
    num, den = np.flip(weight["num"]), np.flip(weight["den"])[1:]
    order = len(den) - 1
    q = np.eye(order + 2)
    for k in (0, 1):
        q[order + k] = (q[order + k] - den[:-1] @ q[k : order + k]) / den[-1]
    return np.vstack([q[1 : order + 1], num @ q[: len(num)]])


def sample_time(problem: Table) -> float:
    """Zero in continuous time."""
    return float(max(model.get("Ts", 0) for model in problem["models"].values()))


class Agent:
    """One agent's signals, and the equations that involve no other agent."""

    def __init__(self, name: str, problem: Table, model: Table, controller: Table):
        others = {"supply", "nonlinearities", "delays", "states"} & set(model)
        require(not others, f"{name} is not linear, which this checker needs")
        d = model.get("D", [])
        u: list[str] = model.get(
            "inputs", [f"u[{k}]" for k in range(len(d[0]) if d else 0)]
        )
        y: list[str] = model.get("outputs", [f"y[{k}]" for k in range(len(d))])
        e = np.eye(len(u))[[u.index(key) for key in model.get("actuated", u)]].T
        f = np.eye(len(y))[[y.index(key) for key in model.get("measured", y)]]
        sizes = {"input": len(u), "output": len(y)}
        sizes |= dict.fromkeys(ENDS["measurement"], len(f))
        sizes |= dict.fromkeys(ENDS["command"], len(e.T))
        tracked = np.eye(len(y))[[y.index(key) for key in model.get("tracked", [])]]
        sizes |= dict.fromkeys(("set-point", "error"), len(tracked))
        self.signals = own = {key: vector(name, key, n) for key, n in sizes.items()}
        self.name, self.model, self.step = name, model, sample_time(problem)
        self.sums: Equations = defaultdict(list)
        connect(self.sums, own["reading"], f, own["output"])
        connect(self.sums, own["reading"], -f @ tracked.T, own["set-point"])
        connect(self.sums, own["error"], tracked, own["output"])
        connect(self.sums, own["error"], -np.eye(len(tracked)), own["set-point"])
        connect(self.sums, own["input"], e, own["command"])
        self.states: list[Key] = []
        self.x = self.add_states(vector(name, "state", len(model.get("A", []))))
        order = len(controller.get("A", []))
        self.own = x = self.add_states(vector(name, "controller state", order))
        gains = system(controller, order, e.shape[1], len(f))
        results = role("image", x) + own["controller_output"]
        connect(self.sums, results, gains, x + own["controller_input"])
        self.controller_rows = gains[:order]
        self.actuated, self.measured, self.tracked = e.T, f, tracked
        self.w: list[Key] = []
        self.z: list[Key] = []

    def add_states(self, states: list[Key]) -> list[Key]:
        """A state's equation gives its image: its rate, or in discrete time its next value."""
        for x in states:
            self.sums["rate", x] = [(1 / (self.step or 1), ("image", x))]
            self.sums["rate", x] += [(-1 / self.step, x)] if self.step else []
        self.states += states
        return states

    def integral(self, kind: str, index: int, design: Table) -> Key:
        """The controller's state that is the integral of a weighted signal, and of nothing else."""
        has_set_point = kind == "output" and self.tracked[:, index].any()
        require(
            kind in ("output", "error") and not has_set_point, "a weight is unstable"
        )
        output = index if kind == "output" else self.tracked[index].argmax()
        reading = self.measured[:, output]
        row = np.append(np.zeros(len(self.own)), reading)
        states = np.flatnonzero((self.controller_rows == row).all(axis=1))
        require(reading.any() and len(states), "a weight's integrator has no match")
        noise = self.model.get("weights", {}).get("noise", [1] * len(reading))
        require(not realise(noise[reading.argmax()]).size, "noise is integrated")
        blocks = [e for e in design["measurement_links"] if e["to"] == self.name]
        rows = {e["from"]: reading @ np.array(e["gain"]) for e in blocks}
        is_own = np.array_equal(rows.pop(self.name, []), reading)
        require(is_own and not any(map(np.any, rows.values())), "a link is integrated")
        return self.own[int(states[0])]

    def weights(self, kind: str) -> list[float | Table]:
        """The weights of one kind, as given or by default."""
        usual = np.ones(len(self.signals[WEIGHTED[kind]]))
        usual -= self.tracked.sum(axis=0) if kind == "output" else 0
        return list(self.model.get("weights", {}).get(kind, usual.tolist()))

    def weigh(self, design: Table) -> None:
        """Adds the weights, `w` and `z`."""
        for kind, where in WEIGHTED.items():
            signals = self.signals[where]
            for index, (signal, weight) in enumerate(
                zip(signals, self.weights(kind), strict=True)
            ):
                if not (gains := realise(weight)).size:
                    continue
                end, enters = (
                    (kind, signal),
                    kind in ("disturbance", "noise", "reference"),
                )
                sources, target = ([end], signal) if enters else ([signal], end)
                if isinstance(weight, dict) and not weight["den"][-1] and not self.step:
                    gains = realise_on_integral(weight)
                    sources.insert(0, self.integral(kind, index, design))
                q = self.add_states(vector(signal, kind, len(gains) - 1))
                connect(self.sums, [*role("image", q), target], gains, q + sources)
                (self.w if enters else self.z).append(end)

    def cover(self, multipliers: Table) -> None:
        """Sets the vertices, from (x, u, p) to (dx/dt, y), and the terms of the form σ."""
        n, u, y = len(self.x), self.signals["input"], self.signals["output"]
        nominal = system(self.model, n, len(y), len(u))
        uncertainty = self.model.get("uncertainty", {})
        a, b, c, d = (uncertainty.get("relative", {}).get(key, 0) for key in "ABCD")
        fractions = np.repeat(
            np.repeat([[a, b], [c, d]], [n, len(y)], 0), [n, len(u)], 1
        )
        radii = abs(nominal) * fractions
        rows, columns = np.nonzero(radii)
        count = len(rows) if "entries" in multipliers else 0
        self.p = vector(self.name, "hidden", count)
        self.v = [(self.x + u)[j] for j in columns[:count]]
        self.scales = positive(matrix(multipliers, "entries", count, count), "entries")
        require(np.count_nonzero(self.scales) == count, "entries must be diagonal")
        if count:
            effects = np.eye(len(nominal))[:, rows] * radii[rows, columns]
            self.vertices = [np.hstack([nominal, effects])]
            return
        require(len(rows) <= 10, f"{self.name} needs the multiplier entries")
        listed = uncertainty.get("vertices", [])
        self.vertices = [system(vertex, n, len(y), len(u)) for vertex in listed]
        for signs in itertools.product((-1, 1), repeat=len(rows)):
            corner = nominal.copy()
            corner[rows, columns] += radii[rows, columns] * signs
            self.vertices.append(corner)


class Part:
    """A component or a delay: its ports, their filtered copies, and its supply."""

    def __init__(self, entry: Table, y: list[Key], u: list[Key], poles: list[float]):
        self.entry, self.y, self.u, self.poles = entry, y, u, poles
        self.multipliers = entry.get("multipliers", {})
        self.y_f, self.u_f = (
            [(j, key) for j in range(len(poles)) for key in ports] for ports in (y, u)
        )
        self.filters: Equations = defaultdict(list)
        for j, key in self.y_f + self.u_f:
            self.filters["rate", (j, key)] = [(poles[j], key), (-poles[j], (j, key))]

    def supply(self, rows: Rows) -> Matrix:
        y, u = rows(self.y + self.y_f), rows(self.u + self.u_f)
        terms = ((1, y, "Q", y), (2, y, "S", u), (1, u, "R", u))
        forms = [
            k * a.T @ matrix(self.entry, m, len(a), len(b)) @ b for k, a, m, b in terms
        ]
        return np.array(sum(forms))

    def surplus(self, rows: Rows, states: list[Key], step: float) -> Matrix:
        """s - dV/dt, or s - (V⁺ - V) / Ts."""
        p = positive(matrix(self.entry, "P", len(states), len(states)), "P")
        rates = rows(role("rate", states))
        return self.supply(rows) - (2 * rows(states) + step * rates).T @ p @ rates


def component_forms(
    part: Part, agents: list[Agent], cuts: list[Key], inner: Equations, gain: float
) -> Iterator[Matrix]:
    """The component's inequality at each vertex."""
    states = [key for agent in agents for key in agent.states] + part.y_f + part.u_f
    w = [key for agent in agents for key in agent.w]
    z = [key for agent in agents for key in agent.z]
    variables = states + part.u + w + [key for a in agents for key in a.p] + cuts
    slack = matrix(part.multipliers, "slack", len(cuts), len(variables))
    require(sum(len(a.vertices) > 1 for a in agents) <= 1, "two agents have vertices")
    for agent in agents:
        differs = np.ptp(agent.vertices, axis=0)[len(agent.x) :].any(axis=1)
        varying = itertools.compress(agent.signals["output"], differs)
        require(set(varying) <= set(cuts), "an uncertain output is not cut")
    for vertices in itertools.product(*(agent.vertices for agent in agents)):
        sums: Equations = defaultdict(list)
        for given in (inner, part.filters, *(agent.sums for agent in agents)):
            for key, terms in given.items():
                sums[key] += terms
        for port in part.u:
            sums[port[1]].append((1, port))
        for agent, vertex in zip(agents, vertices, strict=True):
            results = role("image", agent.x) + agent.signals["output"]
            connect(sums, results, vertex, agent.x + agent.signals["input"] + agent.p)
        for cut in cuts:
            sums["residual", cut] = [(1, cut), *((-g, s) for g, s in sums[cut])]
        rows = solve(variables, sums)
        form = part.surplus(rows, states, agents[0].step)
        form += 2 * slack.T @ rows(role("residual", cuts))
        form += gain**2 * rows(w).T @ rows(w) - rows(z).T @ rows(z)
        for agent in agents:
            v, p = rows(agent.v), rows(agent.p)
            form -= v.T @ agent.scales @ v - p.T @ agent.scales @ p
        yield form


def link_forms(part: Part, problem: Table) -> Iterator[Matrix]:
    """A link's inequality while it is up, and if it may fail while it is down."""
    rules, step = problem.get("links", {}), sample_time(problem)
    latency, may_fail = rules.get("latency", 0), rules.get("may_fail", False)
    latency = round(latency / step) * step if step else latency
    lags = latency > 0 or not may_fail
    # The signal ahead of the switch, and its filtered copies.
    late = role("ahead", part.y) if lags else part.u
    late_f = role("ahead", part.y_f) if lags and may_fail else []
    for is_up in (1, 0)[: 1 + may_fail]:
        sums: Equations = defaultdict(list, part.filters)
        connect(sums, part.y, is_up * np.eye(len(late)), late)
        for copy in late_f:
            terms = part.filters["rate", copy[1]]
            sums["rate", copy] = [(gain, ("ahead", key)) for gain, key in terms]
        states = late_f + part.y_f + part.u_f
        rows = solve(states + part.u + (late if lags else []), sums)
        form, copies = part.surplus(rows, states, step), late_f or part.y_f
        reach = latency * rows(role("rate", part.u_f))
        for name, more, less in (
            ("delay", rows(part.u + part.u_f), rows(late + copies)),
            ("drift", reach, rows(part.u_f) - rows(copies)),
        )[: 2 * lags]:
            weight = positive(
                matrix(part.multipliers, name, len(more), len(more)), name
            )
            form -= more.T @ weight @ more - less.T @ weight @ less
        yield form


def check_interior(stated: Table, agent: Agent, problem: Table) -> None:
    """Checks that an agent has the signals, weights and own coupling that a contract is for."""
    edges = problem.get("coupling", {}).get("edges", [])
    own = [e["gain"] for e in edges if e["from"] == e["to"] == agent.name]
    found: Table = {
        "inputs": len(agent.signals["input"]),
        "outputs": len(agent.signals["output"]),
        "actuated": np.nonzero(agent.actuated)[1].tolist(),
        "measured": np.nonzero(agent.measured)[1].tolist(),
        "tracked": np.nonzero(agent.tracked)[1].tolist(),
        "weights": {k: agent.weights(k) for k in WEIGHTED if agent.weights(k)},
        "coupling": [gain for gain in own if np.any(gain)],
        "Ts": agent.step,
    }
    for key, value in found.items():
        same = (value or None) == (stated.get(key) or None)
        require(same, f"`{key}` of {agent.name} is not that of the contract")


def check_stand_in(design: Table, agent: Agent) -> None:
    """Checks that an unseen agent has the gain zero, between own blocks that are identities."""
    (entry,) = (c for c in design["controllers"] if c["agent"] == agent.name)
    is_plain = not agent.own and not np.any(entry.get("D", []))
    for kind in ("measurement", "command"):
        edges, size = design[f"{kind}_links"], len(agent.signals[ENDS[kind][0]])
        own = [e["gain"] for e in edges if e["from"] == e["to"] == agent.name]
        identity = [np.eye(size).tolist()] if size else []
        is_plain &= [gain for gain in own if np.any(gain)] == identity
    require(is_plain, f"the controller of {agent.name} is part of its contract")


def check_terms(terms: Table, component: Table, part: Part) -> None:
    """Checks that a component is one agent, with the ports, filters and supply of a contract."""
    require(len(component["agents"]) == 1, "a contract is for one agent")
    for key in ("outputs", "inputs"):
        own, wanted = (
            [(port["signal"], port["index"]) for port in table.get(key, [])]
            for table in (component, terms)
        )
        require(own == wanted, f"the {key} are not those of the contract")
    same = all(
        np.array_equal(np.ravel(part.entry[m]), np.ravel(terms[m])) for m in "QSR"
    )
    same &= part.poles == terms.get("filter_poles", [])
    require(same, "the supply is not that of the contract")


def check_proof(design: Table, proof: Table, gain: float, met: Table | None) -> None:
    """Checks a proof of this gain, or with a gain of zero one of stability.

    In a reply, `met` has the contract's terms, which take the place of the network inequality.
    """
    problem, certificate = design["problem"], design["certificate"]
    poles, rules = certificate["filter_poles"], problem.get("links", {})
    is_ideal = not (rules.get("latency") or rules.get("may_fail"))
    require(all(pole > 0 for pole in poles), "a filter pole is not positive")
    controllers = {entry["agent"]: entry for entry in design["controllers"]}
    entries = {entry["agent"]: entry for entry in proof["agents"]}
    agents = {}
    for name, model in ((a["name"], a["model"]) for a in problem["agents"]):
        agents[name] = Agent(name, problem, problem["models"][model], controllers[name])
        if "contract" in agents[name].model:
            continue
        if gain > 0:
            agents[name].weigh(design)
        agents[name].cover(entries[name].get("multipliers", {}))
    components = certificate["components"]
    homes = [(name, k) for k, c in enumerate(components) for name in c["agents"]]
    require(
        sorted(n for n, _ in homes) == sorted(agents), "the components are no partition"
    )
    home = dict(homes)

    parts: list[Part] = []
    outer: Equations = defaultdict(list)
    delayed = {}
    for link in proof.get("links", []):
        block = (link["kind"], link["from"], link["to"])
        require(
            block[0] != "coupling" and block[1] != block[2], f"{block} has no delay"
        )
        require(block not in delayed, f"{block} is listed twice")
        sent = agents[link["from"]].signals[ENDS[link["kind"]][0]]
        delayed[block] = vector(block, "late", len(sent))
        parts.append(
            Part(link, delayed[block], vector(block, "sent", len(sent)), poles)
        )
        connect(outer, parts[-1].u, np.eye(len(sent)), sent)
        for form in link_forms(parts[-1], problem):
            positive(form, f"the inequality of {block}")

    inner: list[Equations] = [defaultdict(list) for _ in components]
    edges = {kind: design[f"{kind}_links"] for kind in ("measurement", "command")}
    edges["coupling"] = problem.get("coupling", {}).get("edges", [])
    for kind, edge in ((k, e) for k in edges for e in edges[k]):
        block = (kind, sender := edge["from"], receiver := edge["to"])
        sources = agents[sender].signals[ENDS[kind][0]]
        to = agents[receiver].signals[ENDS[kind][1]]
        gains = matrix(edge, "gain", len(to), len(sources))
        is_link = kind != "coupling" and sender != receiver and gains.any()
        require(block in delayed or is_ideal or not is_link, f"nothing covers {block}")
        if block not in delayed and home[sender] == home[receiver]:
            connect(inner[home[receiver]], to, gains, sources)
        else:
            connect(outer, role("port", to), gains, delayed.get(block, sources))

    sent_kinds, received_kinds = zip(*ENDS.values(), strict=True)
    for component, branches in zip(components, inner, strict=True):
        members, lists = [agents[name] for name in component["agents"]], []
        for key, kinds in (
            ("outputs", sent_kinds),
            ("inputs", received_kinds),
            ("cuts", sent_kinds + received_kinds),
        ):
            listed = [(s["agent"], s["signal"], s["index"]) for s in component[key]]
            own = {
                s for agent in members for kind in kinds for s in agent.signals[kind]
            }
            require(len(own & set(listed)) == len(listed), f"{key} has a wrong signal")
            lists.append(listed)
        y, u, cuts = lists
        parts.append(Part(entries[members[0].name], y, role("port", u), poles))
        if unseen := [a.model["contract"] for a in members if "contract" in a.model]:
            check_terms(unseen[0], component, parts[-1])
            check_interior(unseen[0]["interior"], members[0], problem)
            check_stand_in(design, members[0])
            is_covered = gain == 0 or gain >= unseen[0].get("gain", np.inf)
            require(is_covered and met is None, "the contract does not cover the claim")
            continue
        for form in component_forms(parts[-1], members, cuts, branches, gain):
            positive(form, f"the inequality of {component['agents']}")
    if met is not None:
        check_terms(met, components[0], parts[-1])
        check_interior(met["interior"], members[0], problem)
        return

    outputs = [key for part in parts for key in part.y + part.y_f]
    ports = {*outputs, *(key for part in parts for key in part.u)}
    for target, terms in list(outer.items()):
        require(
            {target, *(s for _, s in terms)} <= ports, "an outer branch has no port"
        )
        for j in range(len(poles)):
            outer[j, target] = [(g, (j, source)) for g, source in terms]
    rows = solve(outputs, outer)
    positive(
        -np.array(sum(part.supply(rows) for part in parts)), "the network inequality"
    )


def answered(reply: Table) -> Table:
    """The terms that a reply answers. Its problem must be the contract's, with a model put in."""
    problems = [reply["contract"], reply["design"]["problem"]]
    frames = []
    for problem in problems:
        (agent,), (model,) = problem["agents"], problem["models"].values()
        own = Agent(agent["name"], problem, model, reply["design"]["controllers"][0])
        sums = {key: own.sums[key] for keys in own.signals.values() for key in keys}
        frames.append((sums, own.step, model.get("weights"), problem.get("coupling")))
    require(frames[0] == frames[1], "the problem is not that of the contract")
    (model,) = problems[0]["models"].values()
    return dict(model["contract"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "design", type=Path, help="a design or a reply that dissipa wrote"
    )
    path = parser.parse_args().design
    try:
        design = json.loads(path.read_text(encoding="utf-8"))
        require(design["format"] == 2, "the format is not 2")
        met = answered(design) if "met" in design else None
        design = design.get("design", design)
        certificate = design["certificate"]
        gain = met.get("gain") if met else design["performance"].get("certified_bound")
        require(certificate.get("components"), "there is no joint certificate")
        check_proof(design, certificate, 0, met)
        if gain is not None:
            require(gain > 0, "the bound is not positive")
            check_proof(design, certificate["bound"], gain, met)
    except (OSError, LookupError, TypeError) as error:
        print(f"unreadable: {error!r}")
        return 1
    except ValueError as error:
        print(f"rejected: {error}")
        return 1
    claim = "the contract is met" if met else "stable"
    print(f"accepted: {claim}" + (f", with a gain of at most {gain}" if gain else ""))
    return 0


if __name__ == "__main__":
    sys.exit(main())
