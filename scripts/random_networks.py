#!/usr/bin/env python3
"""Designs for seeded random networks, and checks every outcome.

Most networks are built to have a certificate: each agent is a contraction with a static output
feedback taken out of it, and the coupling is weak enough for the small-gain theorem. Every fifth
is built to have none. Two in seven are in discrete time and two in seven in the H2 norm, one of
them in both. The run fails on a panic, a hang, a missed design, a design where none can exist, or
a design that the checker rejects.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

Table = dict[str, Any]
HANG_SECONDS = 300
OPTIONS = [
    ["--max-links", "0"],
    ["--max-links", "1"],
    ["--max-links", "2", "--objective", "nominal"],
    ["--max-links", "1", "--objective", "certified"],
    ["--max-links", "0", "--objective", "nominal", "--filter-poles", "auto"],
    ["--max-links", "1000", "--objective", "nominal"],
]


def agent(rng: np.random.Generator) -> tuple[Table, float]:
    """A model, and a bound on its gain once the feedback is put back."""
    n, m, p = (int(rng.integers(1, most + 1)) for most in (4, 2, 2))
    speed = 10 ** rng.uniform(-1, 1)
    b, c = speed * rng.normal(size=(n, m)), rng.normal(size=(p, n))
    skew = rng.normal(size=(n, n))
    a = speed * (skew - skew.T - np.diag(rng.uniform(1, 3, n)))
    actuated, measured = int(rng.integers(1, m + 1)), int(rng.integers(1, p + 1))
    d = np.zeros((p, m))
    if rng.random() < 0.65:
        a -= (
            b[:, :actuated] @ (2 * rng.normal(size=(actuated, measured))) @ c[:measured]
        )
    elif rng.random() < 0.5:
        d = 0.3 * rng.normal(size=(p, m))
    model: Table = {
        key: value.tolist() for key, value in zip("ABCD", (a, b, c, d), strict=True)
    }
    model["actuated"] = [f"u[{k}]" for k in range(actuated)]
    model["measured"] = [f"y[{k}]" for k in range(measured)]
    model["weights"] = {key: 10 ** rng.uniform(-1, 0.3) for key in ("noise", "control")}
    # Either uncertainty moves A by at most a third of its rate of contraction.
    kind = rng.random()
    if kind < 0.25 and n <= 2:
        model["uncertainty"] = {
            "relative": {"A": min(0.1, speed / 3 / float(np.linalg.norm(a)))}
        }
    elif kind < 0.5:
        shift = rng.normal(size=(n, n))
        shift *= speed / 3 / np.linalg.norm(shift, 2)
        model["uncertainty"] = {
            "vertices": [{"A": (a + s * shift).tolist()} for s in (1, -1)]
        }
    gain = np.linalg.norm(b, 2) * np.linalg.norm(c, 2) / (
        2 * speed / 3
    ) + np.linalg.norm(d, 2)
    return model, float(gain)


def hopeless(rng: np.random.Generator) -> Table:
    """An agent that no controller can stabilise."""
    a = [[float(rng.uniform(0.1, 2)), 0], [0, -1]]
    models: list[Table] = [
        {"A": a, "B": [[0], [1]], "C": [[1, 1]]},
        {"A": a, "B": [[1], [1]], "C": [[0, 1]]},
        {
            "A": a,
            "B": [[1], [1]],
            "C": [[1, 1]],
            "uncertainty": {"vertices": [{"B": [[-1], [1]]}]},
        },
    ]
    return models[int(rng.integers(len(models)))]


def sampled(model: Table, step: float) -> Table:
    """The model by Euler's rule, which keeps a polytope a polytope."""

    def part(given: Table) -> Table:
        own = {key: np.array(given[key], dtype=float) for key in "AB" if key in given}
        if "A" in own:
            own["A"] = np.eye(len(own["A"])) + step * own["A"]
        if "B" in own:
            own["B"] = step * own["B"]
        return given | {key: value.tolist() for key, value in own.items()}

    uncertainty = dict(model.get("uncertainty", {}))
    if relative := uncertainty.pop("relative", None):
        a = np.array(model["A"])
        uncertainty["vertices"] = [{"A": a * (1 + s * relative["A"])} for s in (1, -1)]
    result = part(model) | {"Ts": step}
    if uncertainty:
        result["uncertainty"] = {"vertices": list(map(part, uncertainty["vertices"]))}
    return result


def network(seed: int) -> tuple[Table, bool]:
    """A problem, and whether it was built to have a design."""
    rng, feasible = np.random.default_rng(seed), seed % 5 != 4
    drawn = [agent(rng) for _ in range(int(rng.integers(1, 7)))]
    models, gains = [model for model, _ in drawn], [gain for _, gain in drawn]
    if not feasible:
        models[0] = hopeless(rng)
    present = rng.random((len(models), len(models))) < 0.5
    blocks = [
        [
            present[i, j]
            * rng.normal(size=(len(to["B"][0]), len(source["C"])))
            / gains[j]
            for j, source in enumerate(models)
        ]
        for i, to in enumerate(models)
    ]
    coupling = np.block(blocks)
    outputs = np.repeat(gains, [len(model["C"]) for model in models])
    coupling *= rng.uniform(0.5, 0.95) / max(
        float(np.linalg.norm(coupling * outputs, 2)), 1e-9
    )
    if seed % 7 in (2, 3):
        # So short a step keeps each contraction one, with nearly the same gain.
        speeds = [np.linalg.norm(np.array(model["A"]), 2) for model in models]
        step = float(f"{0.01 / max(speeds):.1g}")
        models = [sampled(model, step) for model in models]
    problem: Table = {
        "name": f"random {seed}",
        "models": {f"m{k}": model for k, model in enumerate(models)},
        "agents": [{"name": f"a{k}", "model": f"m{k}"} for k in range(len(models))],
        "coupling": {"H": coupling.tolist()},
    }
    if seed % 7 in (3, 5):
        problem["norm"] = "h2"
        for model in models:
            model.pop("D", None)
    # Under the H2 norm a continuous controller has no feedthrough, so it needs states.
    if (order := int(rng.integers(4))) < 3 and seed % 7 != 5:
        problem["controller"] = {"order": order}
    return problem, feasible


def trial(seed: int, args: argparse.Namespace, folder: Path) -> tuple[str, float]:
    """The outcome, which starts with "ok" unless something is wrong, and the seconds taken."""
    problem, feasible = network(seed)
    source, design = folder / f"problem-{seed}.json", folder / f"design-{seed}.json"
    source.write_text(json.dumps(problem))
    options = OPTIONS[seed % len(OPTIONS)]
    if "norm" in problem:
        options = [word.replace("certified", "worst-case") for word in options]
    command = [args.dissipa, "design", source, "-o", design, "--threads", "1", *options]
    began = time.perf_counter()
    try:
        run = subprocess.run(
            command, capture_output=True, text=True, timeout=HANG_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "hang", HANG_SECONDS
    seconds = time.perf_counter() - began
    if run.returncode == 1 and not feasible:
        return "ok: refused, as built", seconds
    if run.returncode != 0:
        return f"exit {run.returncode}: {run.stderr.splitlines()[-1:]}", seconds
    if not feasible:
        return "a design where none can exist", seconds
    judge = (
        [sys.executable, args.checker, source]
        if args.checker
        else [args.dissipa, "verify"]
    )
    verdict = subprocess.run([*judge, design], capture_output=True, text=True)
    if verdict.returncode != 0:
        return f"rejected: {verdict.stdout}{verdict.stderr}", seconds
    return "ok: designed and accepted", seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--dissipa", default="target/release/dissipa", help="the program to run"
    )
    parser.add_argument(
        "--checker", help="a script that takes PROBLEM DESIGN; by default `verify`"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument(
        "--keep", type=Path, help="a folder for the problems and designs"
    )
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.count)
    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(args.jobs) as pool,
    ):
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        results = list(pool.map(lambda seed: trial(seed, args, folder), seeds))
    for seed, (outcome, _) in zip(seeds, results, strict=True):
        if not outcome.startswith("ok"):
            print(f"seed {seed}: {outcome}")
    good = Counter(outcome for outcome, _ in results if outcome.startswith("ok"))
    times = [seconds for _, seconds in results]
    print(*(f"{count} {outcome}" for outcome, count in good.items()), sep="\n")
    slowest = seeds[int(np.argmax(times))]
    print(
        f"median {np.median(times):.2f} s, longest {max(times):.1f} s (seed {slowest})"
    )
    print(f"{good.total()} passed, {len(results) - good.total()} failed")
    return int(good.total() < len(results))


if __name__ == "__main__":
    sys.exit(main())
