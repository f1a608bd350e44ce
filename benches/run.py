#!/usr/bin/env python3
"""Times dissipa against its peers, and prints the tables of docs/benchmarks.md.

Times are in yardsticks: CSDP's time on one overbounding step of the ten agents, in the same run.
Needs cargo and csdp; the `norm` part needs python-control and slycot.
"""

import argparse
import functools
import json
import lzma
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
TEN = ROOT / "examples/ten_agents.toml"
KINDS = ("pendulums", "dc_microgrid", "delayed_platoon", "mixed")


@dataclass
class Timed:
    output: str
    seconds: float
    megabytes: float

    @property
    def answer(self) -> Any:
        return json.loads(self.output)


def timed(*command: str | Path, allowed: Sequence[int] = (0,)) -> Timed:
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True
        )
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode not in allowed:
            errors.seek(0)
            sys.exit(
                f"{' '.join(map(str, command))} failed:\n{output}{errors.read()[-2000:]}"
            )
    return Timed(output, time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)


def row(*cells: object) -> None:
    texts = [f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def plane(agents: int) -> dict[str, Any]:
    """The paper's two models, scattered at unit density and coupled below distance 2."""
    draw = random.Random(agents)
    places = [[draw.uniform(0, math.sqrt(agents)) for _ in "xy"] for _ in range(agents)]
    cells: dict[tuple[int, int], list[int]] = {}
    for i, (x, y) in enumerate(places):
        cells.setdefault((int(x // 2), int(y // 2)), []).append(i)

    def near(i: int) -> list[int]:
        x, y = (int(coordinate // 2) for coordinate in places[i])
        around = (cells.get((x + a, y + b), []) for a in (-1, 0, 1) for b in (-1, 0, 1))
        others = (j for cell in around for j in cell if j != i)
        return sorted(j for j in others if math.dist(places[i], places[j]) < 2)

    common = {"B": [[0], [1]], "C": [[1, 1]], "uncertainty": {"relative": {"A": 0.04}}}
    return {
        "objective": "nominal",
        "models": {
            "unstable": {"A": [[1, 1], [1, 2]], **common},
            "stable": {"A": [[-2, 1], [1, -3]], **common},
        },
        "agents": [
            {
                "name": f"a{i}",
                "model": "unstable" if 2 * i < agents else "stable",
                "position": places[i],
            }
            for i in range(agents)
        ],
        "coupling": {
            "edges": [
                {
                    "from": f"a{j}",
                    "to": f"a{i}",
                    "gain": math.exp(-math.dist(places[i], places[j])),
                }
                for i in range(agents)
                for j in near(i)
            ]
        },
    }


def joined(problem: dict[str, Any]) -> dict[str, Any]:
    """A plane with one more unstable agent, in its middle."""
    agents, edges = problem["agents"], list(problem["coupling"]["edges"])
    middle = [statistics.mean(a["position"][k] for a in agents) for k in (0, 1)]
    for agent in agents:
        if (distance := math.dist(agent["position"], middle)) < 2:
            for sender, receiver in (("new", agent["name"]), (agent["name"], "new")):
                edges.append(
                    {"from": sender, "to": receiver, "gain": math.exp(-distance)}
                )
    new = {"name": "new", "model": "unstable", "position": middle}
    return {**problem, "agents": [*agents, new], "coupling": {"edges": edges}}


def platoon(cars: int) -> dict[str, Any]:
    """The cars of examples/platoon.toml, in a longer line."""

    def lag(rate: float) -> dict[str, Any]:
        return {
            "A": [[0, -1, -0.6], [0, 0, 1], [0, 0, -rate]],
            "B": [[0, 1], [0, 0], [rate, 0]],
        }

    weights = {"disturbance": [1, 0.2], "noise": 0.1, "output": [1, 0.2]}
    car = {
        **lag(3.33333),
        "C": [[1, 0, 0], [0, 1, 0]],
        "actuated": ["u[0]"],
        "weights": {**weights, "control": 0.5},
        "uncertainty": {"vertices": [lag(5), lag(2)]},
    }
    return {
        "objective": "nominal",
        "models": {"car": car},
        "agents": [{"name": f"car{i}", "model": "car"} for i in range(cars)],
        "coupling": {
            "edges": [
                {"from": f"car{i}", "to": f"car{i + 1}", "gain": [[0, 0], [0, 1]]}
                for i in range(cars - 1)
            ]
        },
        "controller": {"order": 2},
    }


def grid(buses: int) -> dict[str, Any]:
    """A power grid with about three lines per bus. Every fifth bus has a generator, with a swing
    equation and a controller. The others are first-order loads."""
    draw, side = random.Random(buses), math.isqrt(buses)
    lines = {}
    for i in range(1, buses):
        before = [i - side] * (i >= side) + [i - 1] * (i % side > 0)
        draw.shuffle(before)
        for j in before[: 1 + (draw.random() < 0.5)]:
            lines[i, j] = lines[j, i] = round(draw.uniform(5, 60), 1)
    totals = [0.0] * buses
    for (i, _), susceptance in lines.items():
        totals[i] += susceptance

    def bus(i: int) -> dict[str, Any]:
        if i % 5:
            load = {
                "A": [[-4 * totals[i]]],
                "B": [[4]],
                "C": [[1]],
                "weights": {"output": 0},
            }
            return {**load, "actuated": [], "measured": []}
        inertia = draw.choice((0.5, 1, 2))
        return {
            "A": [[0, 1], [-totals[i] / inertia, -0.25 / inertia]],
            "B": [[0], [1 / inertia]],
            "C": [[1, 0], [0, 1]],
            "weights": {"noise": 0.05, "control": 0.5},
        }

    return {
        "objective": "nominal",
        "models": {f"b{i}": bus(i) for i in range(buses)},
        "agents": [{"name": f"b{i}", "model": f"b{i}"} for i in range(buses)],
        "coupling": {
            "edges": [
                {"from": f"b{j}", "to": f"b{i}", "gain": gain if j % 5 else [[gain, 0]]}
                for (i, j), gain in lines.items()
            ]
        },
    }


NETWORKS = {"plane": plane, "platoon": platoon, "grid": grid}


class Bench:
    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.args, self.folder, self.count = args, folder, 0

    @functools.cached_property
    def yardstick(self) -> float:
        step = self.folder / "yardstick.dat-s"
        if self.args.yardstick:
            step.write_bytes(lzma.decompress(self.args.yardstick.read_bytes()))
        else:
            timed(PROGRAMS / "dissipa-paper", "step", "-o", step)
        seconds = self.csdp(step)
        print(f"One yardstick is {seconds:.1f} s.")
        return seconds

    @staticmethod
    def csdp(step: Path) -> float:
        # Status 3 is a solution a little short of full accuracy.
        return timed("csdp", step, allowed=(0, 3)).seconds

    def network(self, name: str) -> Path:
        """A problem such as `plane_300`: from `--problems` if it is there, and else generated."""
        if self.args.problems and (self.args.problems / f"{name}.json").exists():
            return Path(self.args.problems / f"{name}.json")
        kind, size = name.rsplit("_", 1)
        file = self.folder / f"{name}.json"
        file.write_text(json.dumps(NETWORKS[kind](int(size))))
        return file

    def run(self, problem: Path, job: str, repeats: int = 1) -> tuple[Timed, Path]:
        """The run of median time, and where it wrote."""
        runs = []
        for _ in range(repeats):
            self.count += 1
            command, *options = job.split()
            output = (
                self.folder / f"{self.count}{'.json' if command == 'design' else ''}"
            )
            program = PROGRAMS / "dissipa"
            runs.append(
                (
                    timed(program, command, problem, "-o", output, "--json", *options),
                    output,
                )
            )
        return sorted(runs, key=lambda run: run[0].seconds)[repeats // 2]

    def designs(self, jobs: list[tuple[Path, str, int]]) -> list[Timed]:
        figures = ("Nominal", "Worst found", "Worst bound", "Certified", "Lower bound")
        yardstick = self.yardstick
        table("Problem", "Job", *figures, "Steps", "Seconds", "Yardsticks", "MB")
        results = []
        for problem, job, repeats in jobs:
            result, output = self.run(problem, job, repeats)
            files = (
                sorted(output.glob("design-*.json")) if output.is_dir() else [output]
            )
            best = json.loads(files[-1].read_text())["performance"]
            norms = [
                best.get(key) or ""
                for key in (
                    "nominal",
                    "worst_found",
                    "worst_bound",
                    "certified_bound",
                    "lower_bound",
                )
            ]
            times = (f"{result.seconds:.2f}", f"{result.seconds / yardstick:.4f}")
            steps, memory = result.answer["steps"], round(result.megabytes)
            row(problem.stem, f"`{job}`", *norms, steps, *times, memory)
            results.append(result)
            # The checker knows only linear agents.
            for file in (
                files if self.args.checker and problem.stem not in KINDS else []
            ):
                timed(sys.executable, self.args.checker, problem, file)
        return results

    def small(self) -> None:
        jobs = [
            (TEN, "design --max-blocks 36", 3),
            (TEN, "sweep", 3),
            (TEN, "design --max-links 0 --objective worst-case", 1),
            (TEN, "design --max-links 0 --objective worst-case --worst-bound never", 1),
            (TEN, "design --all-links --objective worst-case", 1),
        ]
        self.designs(
            jobs + [(ROOT / f"examples/{kind}.toml", "design", 1) for kind in KINDS]
        )

    def large(self) -> None:
        sizes = self.args.agents
        results = self.designs(
            [(self.network(f"plane_{n}"), f"design --max-links {n}", 1) for n in sizes]
        )
        if len(sizes) > 1:
            logs = [math.log(n) for n in sizes]
            for name in ("seconds", "megabytes"):
                fit = statistics.linear_regression(
                    logs, [math.log(getattr(result, name)) for result in results]
                )
                print(
                    f"\nThe {name} grow with the power {fit.slope:.2f} of the agents."
                )

    def joining(self) -> None:
        """One agent joins a hundred: a fresh design against a retuned one."""
        job, before = "design --max-links 100", self.network("plane_100")
        earlier, after = self.run(before, job)[1], self.folder / "joined.json"
        after.write_text(json.dumps(joined(json.loads(before.read_text()))))
        old = json.loads(earlier.read_text())["controllers"]
        table("101 agents", "Controllers changed", "Nominal", "Steps", "Seconds")
        for name, options in (
            ("A fresh design", ""),
            ("`--retune neighbours`", f"--start {earlier} --retune neighbours"),
        ):
            result, output = self.run(after, f"{job} {options}")
            new = json.loads(output.read_text())["controllers"]
            changed, answer = sum(own not in old for own in new), result.answer
            row(
                name,
                changed,
                answer["nominal"],
                answer["steps"],
                f"{result.seconds:.2f}",
            )
            if self.args.checker:
                timed(sys.executable, self.args.checker, after, output)

    def chains(self) -> None:
        self.designs(
            [
                (self.network(f"platoon_{n}"), f"design --max-links {n}", 1)
                for n in (25, 60)
            ]
        )

    def thousands(self) -> None:
        self.designs(
            [
                (self.network(name), "design --max-links 0", 1)
                for name in self.args.networks
            ]
        )

    def peers(self) -> None:
        table("Work", "Ours, µs", "faer or rayon, µs", "Ratio")
        for work, (ours, theirs) in timed(PROGRAMS / "examples/peers").answer.items():
            row(work, ours, theirs, f"{theirs / ours:.1f}")

    def cores(self) -> None:
        table("Problem", "Seconds on one core", "On two", "Speed-up")
        for problem, job in (
            (TEN, "--max-blocks 36"),
            (self.network("plane_30"), "--max-links 30"),
        ):
            one, two = (
                self.run(problem, f"design {job} --threads {n}", 5)[0].seconds
                for n in (1, 2)
            )
            row(problem.stem, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}")
        table("Kernel", "GFLOP/s")
        for kernel, rate in timed(PROGRAMS / "examples/rates").answer.items():
            row(kernel, rate)

    def overbounding(self) -> None:
        paper, step = PROGRAMS / "dissipa-paper", self.folder / "step.dat-s"
        ours = timed(paper, "step", "-o", step)
        seconds, peer = ours.answer["accurate"]["seconds"], self.csdp(step)
        table("One dense step", "CSDP", "Ratio", "MB")
        row(
            f"{seconds:.2f} s",
            f"{peer:.1f} s",
            f"{peer / seconds:.1f}",
            round(ours.megabytes),
        )

    def routes(self) -> None:
        target, folder = 17.09, self.folder / "steps"
        # The direct method goes far past the target, so it gets ever longer time limits.
        for limit in (0.1 * 1.15**k for k in range(50)):
            direct = self.run(TEN, f"design --all-links --time-limit {limit}")[0]
            if direct.answer["nominal"] <= target:
                break
        dense = timed(
            PROGRAMS / "dissipa-paper", "dense", "-o", folder, "--target", str(target)
        )
        steps = dense.answer["steps"]
        peer = sum(self.csdp(Path(step["file"])) for step in steps)
        table(f"Route to {target} with all links", "Norm", "Seconds", "Ratio")
        for route, norm, seconds in (
            ("Direct", direct.answer["nominal"], direct.seconds),
            (
                f"Overbounding, {len(steps)} steps",
                dense.answer["norm"],
                dense.answer["seconds"],
            ),
            ("The same steps by CSDP", dense.answer["norm"], peer),
        ):
            row(route, norm, f"{seconds:.2f}", f"{seconds / direct.seconds:.1f}")

    def norm(self) -> None:
        import control

        table("States", "dissipa, seconds", "python-control with slycot", "Ratio")
        for states in (40, 200, 1000):
            saved, repeats = self.folder / "system.json", 5 if states < 1000 else 1
            command = (
                PROGRAMS / "examples/time_norm",
                str(states),
                str(states // 4),
                "1",
                saved,
            )
            ours = [timed(*command).answer for _ in range(repeats)]
            matrices, theirs = json.loads(saved.read_text()), []
            system = control.ss(*(matrices[key] for key in "ABCD"))
            for _ in range(repeats):
                began = time.perf_counter()
                value, _ = control.linfnorm(system, tol=1e-7)
                theirs.append(time.perf_counter() - began)
                if not math.isclose(value, ours[0]["hinf"], rel_tol=1e-6):
                    sys.exit(f"the norms differ at {states} states")
            best, peer = min(run["seconds"] for run in ours), min(theirs)
            row(states, f"{best:.3g}", f"{peer:.3g}", f"{peer / best:.1f}")


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part
    for part in (
        Bench.small,
        Bench.large,
        Bench.joining,
        Bench.chains,
        Bench.cores,
        Bench.overbounding,
        Bench.routes,
        Bench.norm,
        Bench.peers,
        Bench.thousands,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--agents", nargs="+", type=int, default=[30, 100, 300, 1000])
    parser.add_argument(
        "--networks",
        nargs="+",
        default=["grid_1400", "platoon_1000", "plane_10000"],
        help="for the part `thousands`",
    )
    parser.add_argument(
        "--yardstick", type=Path, help="a .dat-s.xz file, instead of our own step"
    )
    parser.add_argument(
        "--problems",
        type=Path,
        help="a folder of problems such as plane_300.json, instead of ours",
    )
    parser.add_argument(
        "--checker", type=Path, help="a script that judges PROBLEM DESIGN"
    )
    parser.add_argument("--keep", type=Path, help="a new folder for the designs")
    parser.add_argument(
        "--no-build", action="store_true", help="use the programs as they are"
    )
    args = parser.parse_args()
    if not args.no_build:
        build = [
            "cargo",
            "build",
            "--release",
            "--workspace",
            "--exclude",
            "dissipa-python",
        ]
        subprocess.run([*build, "--bins", "--examples"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(args, folder)
        for part in args.parts:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
