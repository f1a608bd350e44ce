#!/usr/bin/env python3
"""Runs the reference comparison with HIFOO on every fourth of its COMPleib plants."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

STRIDE = 4


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "reference", type=Path, help="the folder with run_plants.py and plants/"
    )
    parser.add_argument("--dissipa", default="target/release/dissipa")
    args = parser.parse_args()
    plants = args.reference / "plants"
    index = dict(
        list(json.loads((plants / "index.json").read_text()).items())[::STRIDE]
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "index.json").write_text(json.dumps(index))
        for name in index:
            shutil.copy(plants / f"{name}.json", folder)
        runner = args.reference / "run_plants.py"
        return subprocess.call(
            [sys.executable, runner, folder, "--dissipa", args.dissipa]
        )


if __name__ == "__main__":
    sys.exit(main())
