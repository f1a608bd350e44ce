"""Progress, Ctrl-C and the GIL."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import dissipa
from dissipa import InterruptedWarning, Progress
from networks import ROOT, chain

# Its whole front takes far longer than any test waits.
LONG = ROOT / "examples" / "ten_agents.toml"
SLOWLY = {"objective": "worst-case", "threads": 1}


class Interrupter:
    """Presses Ctrl-C once the optimiser is improving on a certified start."""

    def __init__(self, presses: int = 1) -> None:
        self.presses = presses
        self.seen: list[Progress] = []

    def __call__(self, progress: Progress) -> None:
        self.seen.append(progress)
        assert threading.current_thread() is threading.main_thread()
        while progress.stage == "optimise" and self.presses:
            self.presses -= 1
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_gives_the_best_design_so_far() -> None:
    # Python sees the run in its midst, so the run has released the GIL.
    interrupter = Interrupter()
    with pytest.warns(InterruptedWarning):
        design = dissipa.design(LONG, progress=interrupter, **SLOWLY)
    assert design.stopped == "interrupted"
    assert dissipa.verify(design.to_dict()) == design
    steps = [
        progress.steps for progress in interrupter.seen if progress.steps is not None
    ]
    assert steps == sorted(steps)
    assert interrupter.seen[-1].done == interrupter.seen[-1].total == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_raises_and_ends_the_run() -> None:
    with pytest.raises(KeyboardInterrupt):
        dissipa.design(LONG, progress=Interrupter(2), **SLOWLY)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    for thread in threading.enumerate():
        if thread.name == "dissipa":
            thread.join(120)
            assert not thread.is_alive()


def test_the_time_limit_is_reported() -> None:
    try:
        assert dissipa.design(LONG, time_limit=0, **SLOWLY).stopped == "time-limit"
    except dissipa.NoDesignError as error:
        assert "time limit" in str(error)


def test_progress_is_printed_only_on_request(
    capsys: pytest.CaptureFixture[str],
) -> None:
    dissipa.design(chain("ab"), max_links=0)
    assert capsys.readouterr() == ("", "")
    dissipa.design(chain("ab"), max_links=0, progress=True)
    assert "verifying: step" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_command_ends_well_on_ctrl_c(tmp_path: Path) -> None:
    output = tmp_path / "design.json"
    flags = ["--objective=worst-case", "--threads=1", "--json"]
    line = [sys.executable, "-m", "dissipa", "design", LONG, "-o", output, *flags]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        next(status for status in run.stderr if "optimising" in status)
        run.send_signal(signal.SIGINT)
        answer, rest = run.communicate()
    assert run.returncode == 0, rest
    assert json.loads(answer)["stopped"] == "interrupted"
    assert dissipa.verify(output).nominal == json.loads(answer)["nominal"]
