"""Designs, judged by python-control, SciPy and the command line."""

import json
import math
import pickle
from pathlib import Path
from typing import Any

import control as ct
import numpy as np
import pytest
import scipy.io

import dissipa
from dissipa import Design, Front, InputError, Model, Problem
from networks import CART, LAG, LOW_PASS, chain, command, hopeless


def peak(system: ct.StateSpace) -> float:
    """python-control's norm. It is finite for unstable systems too, and wants a square one."""
    assert system.poles().real.max() < 0
    size = max(system.D.shape)
    padded = np.eye(size, system.noutputs) * system * np.eye(system.ninputs, size)
    return float(ct.norm(padded, "inf", tol=1e-9, method="scipy"))


def close_chain(controller: ct.StateSpace) -> ct.StateSpace:
    """The loop of `chain`, built from its equations with nothing from dissipa."""
    eye, zero = np.eye(3), np.zeros((3, 3))
    coupling = 0.8 * (np.eye(3, k=1) + np.eye(3, k=-1))
    agents = ct.feedback(ct.ss(-eye, eye, eye, zero), coupling, sign=1)
    through = np.block(
        [[zero, zero, zero], [zero, zero, 0.5 * eye], [zero, 0.5 * eye, zero]]
    )
    plant = np.vstack([eye, zero, eye]) * agents * np.hstack([eye, zero, eye]) + through
    return plant.lft(controller, 3, 3)


def test_python_control_closes_the_loop_and_finds_the_same_norm(linked: Design) -> None:
    assert len(linked.links) == 2
    plant, controller, closed = (
        linked.problem.plant(),
        linked.controller(),
        linked.closed_loop(),
    )
    by_name = ct.interconnect(
        [plant, controller], inputs=closed.input_labels, outputs=closed.output_labels
    )
    for loop in (close_chain(controller), plant.lft(controller), by_name, closed):
        assert peak(loop) == pytest.approx(linked.nominal, rel=1e-5)
    assert linked.singular_values([linked.peak_frequency])[0, 0] == pytest.approx(
        linked.nominal
    )


def test_local_controllers_and_the_graph_make_up_the_whole_controller(
    linked: Design,
) -> None:
    graph, index = linked.graph(), {agent: k for k, agent in enumerate("abc")}
    assert list(graph.edges) == linked.links
    gains = {"measurement": np.zeros((3, 3)), "command": np.zeros((3, 3))}
    own = [(agent, agent, data) for agent, data in graph.nodes(data=True)]
    for sender, receiver, data in [*own, *graph.edges(data=True)]:
        for kind in gains.keys() & data.keys():
            gains[kind][index[receiver], index[sender]] = data[kind].item()
    whole = (
        gains["command"]
        * ct.append(*linked.controllers().values())
        * gains["measurement"]
    )
    np.testing.assert_allclose(whole(0.7j), linked.controller()(0.7j), atol=1e-12)
    assert sum(map(np.count_nonzero, gains.values())) == linked.blocks


def test_signal_names_are_unique_and_wire_the_loop_whatever_the_agents_are_called() -> (
    None
):
    same = Model(LAG, inputs=["x"], outputs=["x"])
    ports = {"actuated": ["u[1]"], "weights": {"disturbance": [1, 0]}}
    wide = Model((-1.0, [[1, 2]], 1.0), **ports)
    agents = {"a.1": same, "a-1": same, "-Süd 1": wide, "idle": Model(LAG, actuated=[])}
    design = dissipa.design(Problem(agents, [("a.1", "a-1", 0.5)]), max_links=0)
    plant, closed, local = (
        design.problem.plant(),
        design.closed_loop(),
        design.controllers(),
    )
    assert list(local) == ["a.1", "a-1", "-Süd 1"]
    names = [
        n for s in (plant, *local.values()) for n in s.input_labels + s.output_labels
    ]
    assert len(set(names)) == len(names) == plant.ninputs + plant.noutputs + 6
    assert len({system.name for system in local.values()}) == 3
    loop = ct.interconnect(
        [plant, design.controller()],
        inputs=closed.input_labels,
        outputs=closed.output_labels,
    )
    assert peak(loop) == pytest.approx(design.nominal, rel=1e-5)


def test_static_controllers() -> None:
    design = dissipa.design(chain(order=0), max_links=0)
    assert design.controller().nstates == 0
    assert peak(close_chain(design.controller())) == pytest.approx(
        design.nominal, rel=1e-5
    )


def test_every_kind_of_agent_in_one_network() -> None:
    saturated = (-1.0, [[1, -1]], [[1], [1]])
    agents = {
        "box": Model(supply={"gain": 0.5}),
        "valve": Model(
            ct.ss(*saturated, 0), nonlinearities=[{"kind": "saturation", "limit": 1}]
        ),
        "pipe": Model(LAG, delays={"input": 0.1}),
        "arm": Model(states={"x": "-2*x + sin(x) + f"}, inputs=["f"], outputs=["x"]),
    }
    coupling = [("box", "valve", 0.2), ("valve", "pipe", 0.2), ("pipe", "arm", 0.2)]
    design = dissipa.design(Problem(agents, coupling, order=0), max_links=0)
    assert design.nominal is None
    assert design.cost == design.certified_bound < math.inf
    assert any("box" in sentence for sentence in design.assumptions)
    assert pickle.loads(pickle.dumps(design)) == design
    with pytest.raises(dissipa.AnalysisError, match="box has no linear model"):
        design.closed_loop()


@pytest.mark.parametrize(
    "options",
    [
        {"max_blocks": 7, "seed": 3, "filter_poles": [2.0]},
        {"gamma": 0.05, "objective": "worst-case"},
        {"all_links": True, "method": "overbounding", "tolerance": 0.2},
    ],
)
def test_the_command_gives_the_same_design(
    options: dict[str, Any], tmp_path: Path
) -> None:
    problem = chain("ab" if "method" in options else "abc")
    problem.save(tmp_path / "problem.json")
    flags = [
        f"--{key.replace('_', '-')}"
        + ("" if value is True else f"={str(value).strip('[]')}")
        for key, value in options.items()
    ]
    ran = command(
        "design", tmp_path / "problem.json", "-o", tmp_path / "design.json", *flags
    )
    assert ran.returncode == 0, ran.stderr
    assert Design.load(tmp_path / "design.json") == dissipa.design(problem, **options)


def test_the_command_has_its_exit_codes(tmp_path: Path) -> None:
    hopeless().save(tmp_path / "hopeless.json")
    assert (
        command(
            "design", tmp_path / "hopeless.json", "-o", tmp_path / "d.json"
        ).returncode
        == 1
    )
    assert command("design").returncode == 2
    assert command("--version").stdout == f"dissipa {dissipa.__version__}\n"


def test_a_front_is_that_of_the_command(front: Front, tmp_path: Path) -> None:
    chain().save(tmp_path / "problem.json")
    ran = command(
        "sweep", tmp_path / "problem.json", "-o", tmp_path / "theirs", "--max-links=2"
    )
    assert ran.returncode == 0, ran.stderr
    assert len(front) > 1
    assert Front.load(tmp_path / "theirs") == front == pickle.loads(pickle.dumps(front))
    front.save(tmp_path / "ours")
    theirs, ours = (
        {p.name: p.read_text() for p in (tmp_path / d).glob("[df]*")}
        for d in ("theirs", "ours")
    )
    assert ours == theirs


def test_saving_a_front_over_another_loses_and_mixes_nothing(
    front: Front, tmp_path: Path
) -> None:
    front.save(tmp_path)
    front.save(tmp_path)
    Front(front[:1]).save(tmp_path)
    assert len(Front.load(tmp_path)) == 1
    assert Front.load(tmp_path / "earlier-1") == front
    assert not (tmp_path / "earlier-2").exists()


def test_no_way_in_accepts_a_false_certificate(linked: Design, tmp_path: Path) -> None:
    assert dissipa.verify(linked) == dissipa.verify(linked.to_dict()) == linked
    keys = linked.to_dict()
    keys["certificate"]["agents"][0]["P"][0][0] *= -1
    (tmp_path / "false.json").write_text(json.dumps(keys))
    restore, _ = linked.__reduce__()
    for attempt in (
        lambda: dissipa.verify(keys),
        lambda: Design.load(tmp_path / "false.json"),
        lambda: restore(json.dumps(keys)),
    ):
        with pytest.raises(dissipa.CertificateError, match="agent `a`"):
            attempt()


def test_constant_parameters_are_proved_stable_by_bands() -> None:
    def spring(*, constant: bool) -> dissipa.Problem:
        nominal, *ends = [
            ([[0, 1], [-k, -0.2]], [[0], [1]], [[1, 0]]) for k in (2.5, 1, 4)
        ]
        return dissipa.Problem(
            [dissipa.Model(nominal, vertices=ends, constant=constant)]
        )

    idle = [np.zeros((1, 1))]
    design = dissipa.certify(spring(constant=True), idle)
    assert 1 < design.worst_bound / peak(ct.ss(ct.tf(1, [1, 0.2, 1]))) < 1.02
    assert design.certified_bound is None
    assert "constant" in design.proviso
    assert "Worst bound" in str(design)
    with pytest.raises(dissipa.NoDesignError, match=r"uncertainty\.constant"):
        dissipa.certify(spring(constant=False), idle)


def test_given_controllers_are_certified_as_they_are(linked: Design) -> None:
    design = dissipa.certify(chain(), dict.fromkeys("abc", LOW_PASS))
    expected = peak(close_chain(ct.append(*[ct.ss(LOW_PASS)] * 3)))
    assert design.nominal == pytest.approx(expected, rel=1e-5)
    assert design.nominal <= design.worst_found <= design.worst_bound
    assert design.worst_bound <= min(1.02 * design.worst_found, design.certified_bound)

    links = [*((agent, agent, 1) for agent in "abc"), ("a", "b", 0.5)]
    heard = dissipa.certify(chain(), [LOW_PASS] * 3, measurement_links=links)
    assert heard.links == [("a", "b")]
    assert heard.controller().dcgain()[1, 0] == pytest.approx(-1.5)
    assert dissipa.certify(linked).nominal == pytest.approx(linked.nominal)
    with pytest.raises(dissipa.NoDesignError, match="unstable"):
        dissipa.certify(chain(), [3.0] * 3)


def test_a_start_is_never_made_worse(linked: Design, tmp_path: Path) -> None:
    linked.save(tmp_path / "start.json")
    # The same controllers may come back, with their norm measured again to this accuracy.
    again = 1 + 2e-7
    continued = dissipa.design(chain(), max_links=2, start=tmp_path / "start.json")
    assert continued.cost <= linked.cost * again
    given = dissipa.certify(chain(), [LOW_PASS] * 3)
    continued = dissipa.design(chain(), max_links=0, start=[LOW_PASS] * 3)
    assert continued.cost <= given.cost * again


def test_the_figures_of_the_uncertainty_are_in_order(linked: Design) -> None:
    norms, worst = dissipa.monte_carlo(linked, 60).norms, linked.worst_case()
    assert len(norms) == 60 and norms.min() < norms.max()
    assert worst.norm == pytest.approx(linked.worst_found)
    assert list(worst.parameters) == ["a", "b", "c"]
    assert linked.lower_bound <= linked.nominal
    assert norms.max() <= worst.norm * (1 + 1e-6) <= linked.certified_bound


@pytest.mark.parametrize("ending", ["mat", "npz"])
def test_scipy_reads_the_export(linked: Design, ending: str, tmp_path: Path) -> None:
    path = tmp_path / f"design.{ending}"
    dissipa.export(linked, path)
    saved = scipy.io.loadmat(path) if ending == "mat" else dict(np.load(path))
    plant, controller = (ct.ss(*(saved[f"{s}_{m}"] for m in "ABCD")) for s in "PK")
    np.testing.assert_array_equal(controller.B, linked.controller().B)
    np.testing.assert_array_equal(saved["Hm"], linked.arrays()["Hm"])
    assert [np.ravel(name)[0] for name in saved["agents"].ravel()] == ["a", "b", "c"]
    assert peak(plant.lft(controller, 3, 3)) == pytest.approx(
        saved["nominal"].item(), rel=1e-5
    )


def test_scipy_reads_any_name(tmp_path: Path) -> None:
    names = ["\U0001d465" + "1", "Süd"]
    agents = ", ".join(f"{{name = '{name}', model = 'm'}}" for name in names)
    path = tmp_path / "names.toml"
    path.write_text(
        f"models.m = {{A = -1, B = 1, C = 1}}\nagents = [{agents}]", "utf-8"
    )
    design = dissipa.design(dissipa.Problem.load(path), max_links=0)
    dissipa.export(design, tmp_path / "names.mat")
    saved = scipy.io.loadmat(tmp_path / "names.mat")
    assert [name[0] for name in saved["agents"].ravel()] == names


def test_what_a_reader_passed_over_is_a_warning(tmp_path: Path) -> None:
    (tmp_path / "D.txt").write_text("Input matrix\n3 4\n")
    (tmp_path / "gain.toml").write_text("D = 'D.txt'")
    with pytest.warns(dissipa.FileWarning, match="the title `Input matrix`") as caught:
        assert dissipa.norm(tmp_path / "gain.toml").value == pytest.approx(5)
    assert caught[0].filename == __file__


def test_norm() -> None:
    damping = 0.01
    value, frequency = dissipa.norm(ct.tf([1], [1, 2 * damping, 1]))
    assert value == pytest.approx(
        1 / (2 * damping * math.sqrt(1 - damping**2)), rel=1e-6
    )
    assert frequency == pytest.approx(math.sqrt(1 - 2 * damping**2), rel=1e-4)
    assert dissipa.norm((1, 1, 1)).value == math.inf
    assert dissipa.norm(np.array([[3, 4]])).value == pytest.approx(5)
    with pytest.raises(InputError, match=r"^B: "):
        dissipa.norm((CART[0], np.ones((3, 1)), CART[2]))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_link": 1}, TypeError, "did you mean 'max_links'"),
        ({"max_links": -1}, InputError, "max_links must be a whole number"),
        ({"max_links": 0, "gamma": 0}, InputError, "one budget"),
        ({"max_blocks": 1}, InputError, "below the 6"),
        ({"objective": "best"}, InputError, "'worst-case'"),
        ({"penalty": "l1"}, InputError, "only with method"),
        ({"time_limit": math.nan}, InputError, "time_limit"),
        ({"filter_poles": [1, 1]}, InputError, "different positive"),
        ({"start": [-1.0]}, InputError, "1 for 3 agents"),
        ({"progress": "yes"}, InputError, "progress"),
    ],
)
def test_bad_options(
    options: dict[str, Any], error: type[Exception], message: str
) -> None:
    with pytest.raises(error, match=message):
        dissipa.design(chain(), **options)


def test_failures_have_their_own_exceptions(linked: Design, tmp_path: Path) -> None:
    with pytest.raises(dissipa.NoDesignError, match="no certified design"):
        dissipa.design(hopeless())
    with pytest.raises(dissipa.OutputError, match="absent"):
        linked.save(tmp_path / "absent" / "design.json")
