"""The tutorial's commands and code, run in order."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from networks import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d+\.\d+"


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path: Path) -> None:
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    program = f'dissipa() {{ "{sys.executable}" -m dissipa "$@"; }}\n'
    printed = ""
    for language, text in BLOCKS:
        if language == "toml":
            assert text in (ROOT / "examples" / "load_frequency.toml").read_text()
        elif language == "text":
            for shown in text.splitlines()[:-1]:
                # The words are the same, and the figures nearly.
                words = map(re.escape, re.split(rf" *{NUMBER} *", shown))
                found = re.search(rf" *({NUMBER}) *".join(words), printed)
                assert found, shown
                figures = list(map(float, re.findall(NUMBER, shown)))
                assert np.allclose(list(map(float, found.groups())), figures, rtol=0.1)
        else:
            line = {"sh": ["sh", "-ec", program + text]}.get(
                language, [sys.executable, "-c", text]
            )
            ran = subprocess.run(
                line,
                cwd=tmp_path,
                env=os.environ | {"MPLBACKEND": "agg"},
                capture_output=True,
                text=True,
                check=False,
            )
            assert ran.returncode == 0, ran.stdout + ran.stderr
            printed = ran.stdout
    end = pd.read_csv(tmp_path / "step.csv").iloc[-1]
    assert abs(end["command.west.valve"] - 0.1) < 2e-3
    assert end.filter(regex=r"^output\.").abs().max() < 2e-3
