#!/usr/bin/env python3
"""Designs the reference problems, and has an independent checker judge every design and figure.

Each figure must hold with the default certificate and with the paper's.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TEN = "ten_agents.toml"
NO_LINKS = "--max-links 0"
ROBUST = "--objective worst-case"
OVERBOUNDING = "--method overbounding"
PAPER = "--certificate paper"
# The problem, the options, and the most that the objective's figure may be.
FIGURES = [
    (TEN, "--max-blocks 20", 19.55),
    (TEN, "--max-blocks 24", 18.85),
    (TEN, "--max-blocks 36", 17.32),
    (TEN, "--max-blocks 46", 17.15),
    (TEN, "--max-blocks 76", 17.09),
    (TEN, "--all-links", 17.06),
    (TEN, f"{NO_LINKS} --filter-poles auto", 17.30),
    (TEN, f"{NO_LINKS} {ROBUST}", 39.5),
    (TEN, f"--all-links {ROBUST}", 17.9),
    (TEN, f"{NO_LINKS} --objective certified", 46.6),
    ("plane_30.json", NO_LINKS, 12.10),
    ("new_england.json", NO_LINKS, 0.77),
    ("platoon_8.json", NO_LINKS, 1.35),
    ("quadruple_tank.json", NO_LINKS, 0.414),
    *(
        (problem, f"{NO_LINKS} --objective {objective}", math.inf)
        for problem in ("new_england.json", "platoon_8.json", "quadruple_tank.json")
        for objective in ("worst-case", "certified")
    ),
    (TEN, f"--all-links {OVERBOUNDING}", 17.09),
    ("quadruple_tank.json", f"--all-links {OVERBOUNDING}", math.inf),
]
# Overbounding uses the paper's certificate anyway.
CASES = FIGURES + [
    (problem, f"{options} {PAPER}", most)
    for problem, options, most in FIGURES
    if OVERBOUNDING not in options
]


def check(args: argparse.Namespace, case: tuple[str, str, float], output: Path) -> bool:
    name, options, most = case
    problem = args.reference / "problems" / name
    command = [
        args.dissipa,
        "design",
        problem,
        "-o",
        output,
        "--threads",
        "1",
        *options.split(),
    ]
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode != 0:
        print(f"FAILED {name} {options}: {run.stderr.splitlines()[-1:]}", flush=True)
        return False
    search = ["--worst-case"] if "--objective" in options or name == TEN else []
    checker = [
        sys.executable,
        args.reference / "check_design.py",
        problem,
        output,
        *search,
    ]
    judged = subprocess.run(checker, capture_output=True, text=True)
    verdict, design = json.loads(judged.stdout), json.loads(output.read_text())
    ours = design["performance"]
    # The checker reads a proof in full only in format 1.
    if (PAPER in options or OVERBOUNDING in options) and design["format"] != 1:
        print(f"FAILED {name} {options}: not written in format 1", flush=True)
        return False
    worst, bound = (
        verdict.get("worst_found", 0.0),
        ours.get("certified_bound") or math.inf,
    )
    figure = (
        bound
        if "certified" in options
        else worst
        if ROBUST in options
        else verdict["nominal"]
    )
    good = (
        judged.returncode == 0
        and figure <= most
        and ours["worst_found"] >= worst * (1 - 1e-3)
        and bound >= max(worst, ours["worst_found"])
    )
    shown = ", ".join(
        f"{key} {value:.5g}" for key, value in ours.items() if value is not None
    )
    print(f"{'ok' if good else 'FAILED'} {name} {options}: {shown}", flush=True)
    if not good:
        print(judged.stdout, flush=True)
    return bool(good)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "reference", type=Path, help="a folder with problems/ and check_design.py"
    )
    parser.add_argument(
        "--dissipa", default="target/release/dissipa", help="the program to run"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        outputs = [Path(scratch) / f"{k}.json" for k in range(len(CASES))]
        results = list(
            pool.map(lambda case, output: check(args, case, output), CASES, outputs)
        )
    print(f"{sum(results)} passed, {len(results) - sum(results)} failed")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
