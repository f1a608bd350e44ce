"""The joint certificate, judged by scripts/check_joint.py as well as by the verifier."""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import dissipa
from networks import ROOT, command

Table = dict[str, Any]

# The first agent's vertices differ in `C`, which makes its output a cut.
LAGS = """
agents = [{ name = "a", model = "hull" }, { name = "b", model = "box" }]
coupling.edges = [
  { from = "a", to = "b", gain = 1.2 },
  { from = "b", to = "a", gain = 0.8 },
]
links = { LINKS }

[models.hull]
A = -1
B = 1
C = 1
uncertainty.vertices = [{ A = -0.9, C = 1.05 }, { A = -1.1, C = 0.95 }]
weights = { noise = 0.5, control = 0.5, output = WEIGHT }

[models.box]
A = -1
B = 1
C = 1
uncertainty.relative = { A = 0.1, C = 0.05 }
weights = { noise = 0.5, control = 0.5, disturbance = WEIGHT }
"""
SHAPED = '"(s + 4)/(2*s + 1)"'
LINKED = "--all-links --filter-poles 1"
# The options, and what is replaced in the problem.
DESIGNS = {
    "constant": ("--max-links 0 --filter-poles none", {}),
    "filtered": (LINKED, {"LINKS": "latency = 0.01", "WEIGHT": SHAPED}),
    "failing": (LINKED, {"LINKS": "latency = 0.01, may_fail = true"}),
    "discrete": (
        LINKED,
        {
            "LINKS": "latency = 0.1",
            "WEIGHT": '"0.2/(z - 0.8)"',
            "A = -1\nB = 1": "Ts = 0.1\nA = 0.9\nB = 0.1",
            "A = -0.9": "A = 0.91",
            "A = -1.1": "A = 0.89",
            "A = 0.1,": "A = 0.01,",
        },
    ),
    "tracking": (
        "--max-links 0 --filter-poles none",
        {
            "weights = { noise = 0.5, control = 0.5, output = WEIGHT }": """
                tracked = "y[0]"
                controller.structure = "pi"
                weights = { noise = 0, control = 0.5, error = "(s + 1)/(s*(s + 3))" }
            """
        },
    ),
}


@pytest.fixture(scope="module", params=list(DESIGNS))
def written(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> str:
    (options, changes), text = DESIGNS[request.param], LAGS
    for old, new in [*changes.items(), ("LINKS", ""), ("WEIGHT", "1")]:
        text = text.replace(old, new)
    folder = tmp_path_factory.mktemp(request.param)
    problem, path = folder / "problem.toml", folder / "design.json"
    problem.write_text(text)
    ran = command(
        "design", problem, "-o", path, "--worst-bound", "never", *options.split()
    )
    assert ran.returncode == 0, ran.stderr
    return path.read_text(encoding="utf-8")


def judge(design: Table, folder: Path) -> list[subprocess.CompletedProcess[str]]:
    """What the checker says, and what the verifier says."""
    path = folder / "design.json"
    path.write_text(json.dumps(design), encoding="utf-8")
    line = [sys.executable, str(ROOT / "scripts" / "check_joint.py"), str(path)]
    checked = subprocess.run(line, capture_output=True, text=True, check=False)
    return [checked, command("verify", path)]


def assert_rejected(design: Table, folder: Path, cause: str) -> None:
    checked, verified = judge(design, folder)
    assert checked.returncode == 1
    assert checked.stdout.startswith("rejected"), checked.stdout + checked.stderr
    assert verified.returncode in (1, 2)
    assert cause in verified.stderr


def test_both_accept_a_design_as_written(written: str, tmp_path: Path) -> None:
    design = json.loads(written)
    certificate = design["certificate"]
    assert design["format"] == 2 and design["performance"]["certified_bound"] > 0
    assert [part["agents"] for part in certificate["components"]] == [["a"], ["b"]]
    assert certificate["components"][0]["cuts"]
    assert ("links" in certificate) == bool(certificate["filter_poles"])
    for ran in judge(design, tmp_path):
        assert ran.returncode == 0, ran.stdout + ran.stderr


# Each change is so large that no margin of any design could absorb it.
MATRICES: dict[str, Callable[[Any], Any]] = {
    "Q": lambda q: q + 1e6 * np.eye(len(q)),
    "S": lambda s: s + 1e6,
    "R": lambda r: r - 1e6 * np.eye(len(r)),
    "P": lambda p: 1e6 * p,
    "slack": lambda slack: -1e6 * slack,
}


@pytest.mark.parametrize("proof", ["stability", "bound"])
@pytest.mark.parametrize("key", list(MATRICES))
def test_both_reject_a_changed_matrix(
    written: str, tmp_path: Path, proof: str, key: str
) -> None:
    design = json.loads(written)
    certificate = design["certificate"]
    entry = (certificate["bound"] if proof == "bound" else certificate)["agents"][0]
    table = entry["multipliers"] if key == "slack" else entry
    table[key] = MATRICES[key](np.array(table[key])).tolist()
    assert_rejected(design, tmp_path, "inequality")


def move_a_port(design: Table) -> None:
    ports = design["certificate"]["components"][0]["outputs"]
    next(port for port in ports if port["signal"] == "output")["signal"] = "reading"


def move_a_cut(design: Table) -> None:
    cuts = design["certificate"]["components"][0]["cuts"]
    next(cut for cut in cuts if cut["signal"] == "output")["signal"] = "reading"


def swap_the_agents(design: Table) -> None:
    first, second = design["certificate"]["components"]
    first["agents"], second["agents"] = second["agents"], first["agents"]


def leave_an_agent_out(design: Table) -> None:
    design["certificate"]["components"].pop()


def lower_the_bound(design: Table) -> None:
    design["performance"]["certified_bound"] = (
        0.99 * design["performance"]["worst_found"]
    )


def change_a_controller(design: Table) -> None:
    design["controllers"][1]["D"][0][0] = 1e3


@pytest.mark.parametrize(
    ("tamper", "cause"),
    [
        (move_a_port, "components"),
        (move_a_cut, "certificate"),
        (swap_the_agents, "certificate"),
        (leave_an_agent_out, "certificate"),
        (lower_the_bound, "inequality"),
        (change_a_controller, "inequality"),
    ],
)
def test_both_reject_a_changed_claim(
    written: str, tmp_path: Path, tamper: Callable[[Table], None], cause: str
) -> None:
    design = json.loads(written)
    tamper(design)
    assert_rejected(design, tmp_path, cause)


def test_both_reject_links_that_are_not_proved_to_fail_safely(
    written: str, tmp_path: Path
) -> None:
    design = json.loads(written)
    for link in design["certificate"].get("links", [])[:1]:
        rules = design["problem"]["links"]
        rules["may_fail"] = not rules.get("may_fail")
        assert_rejected(design, tmp_path, "links")
        rules["may_fail"] = not rules["may_fail"]
        # While it is down, a link has only `R` to pay with.
        link["R"] = (-np.eye(len(link["R"]))).tolist()
        assert_rejected(design, tmp_path, "inequality")


def test_both_judge_a_reply_and_an_unseen_agent(written: str, tmp_path: Path) -> None:
    given = tmp_path / "given.json"
    given.write_text(written, encoding="utf-8")
    network = dissipa.certify(given, slack=0.2, worst_bound="never")
    reply = dissipa.meet(dissipa.contract(network, "b"), network.problem)
    keys = reply.to_dict()
    assert judge(keys, tmp_path)[0].returncode == 0
    (model,) = keys["design"]["problem"]["models"].values()
    model["A"] = [[50]]
    assert "inequality" in judge(keys, tmp_path)[0].stdout

    design = dissipa.accept(network, reply.concealed()).to_dict()
    for ran in judge(design, tmp_path):
        assert ran.returncode == 0, ran.stdout + ran.stderr
    # Nothing inside the component may differ from what its owner gave its word for.
    coupled, weighted, turned = (json.loads(json.dumps(design)) for _ in range(3))
    model = weighted["problem"]["models"]["b"]
    gain = np.full((len(model["inputs"]), len(model["outputs"])), 1000).tolist()
    edge = {"from": "b", "to": "b", "gain": gain}
    coupled["problem"].setdefault("coupling", {"edges": []})["edges"].append(edge)
    model.setdefault("weights", {})["output"] = [1000] * len(model["outputs"])
    (own,) = (e for e in turned["command_links"] if e["from"] == e["to"] == "b")
    own["gain"][0][0] = -1
    for edited in (coupled, weighted, turned):
        assert_rejected(edited, tmp_path, "contract")
    design["certificate"]["agents"][1]["Q"][0][0] -= 1
    assert_rejected(design, tmp_path, "contract")
