"""Problems as control engineers state them, judged by python-control."""

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import dissipa
from dissipa import InputError, Model, Problem
from networks import CART, LAG

S = ct.tf("s")
# From `(w, u)` to `(z, y)`, with two of each. The second control acts on the first state too.
AREAS = ct.ss(
    [[0.5, 0.4], [0.3, -1]],
    [[1, 0, 1, 0.2], [0, 2, 0, 1]],
    [[1, -1], [0, 0], [1, 0], [0, 1]],
    [[0, 0, 0, 0], [0, 0, 1, 0.5], [0, 0.3, 0, 0], [0.2, 0, 0, 0]],
    inputs=["load", "wind", "valve", "pump"],
    outputs=["angle", "effort", "north", "south"],
    states=["p", "q"],
)


def stable(seed: int, dt: float) -> Any:
    random = np.random.default_rng(seed)
    n, m, p = random.integers(1, [9, 4, 4])
    a, b, c, d = (random.normal(size=size) for size in ((n, n), (n, m), (p, n), (p, m)))
    poles, margin = np.linalg.eigvals(a), random.uniform(0.02, 0.5)
    if dt:
        return ct.ss(a * (1 - margin) / abs(poles).max(), b, c, d, dt)
    return ct.ss(a - (poles.real.max() + margin) * np.eye(n), b, c, 0)


def peak(system: Any) -> float:
    """Search the unit circle with python-control's responses, since its own norm is looser."""
    angles = np.linspace(0, np.pi, 1001)
    responses = np.moveaxis(system(np.exp(1j * angles), squeeze=False), -1, 0)
    best = angles[np.linalg.norm(responses, 2, axis=(1, 2)).argmax()]
    found = scipy.optimize.minimize_scalar(
        lambda angle: -np.linalg.norm(system(np.exp(1j * angle), squeeze=False), 2),
        bounds=(best - angles[1], best + angles[1]),
        options={"xatol": 1e-10},
    )
    return float(-found.fun)


@pytest.mark.parametrize("seed", range(20))
def test_norms_agree_with_python_control(seed: int) -> None:
    continuous, discrete = stable(seed, 0), stable(seed, 0.05)
    for system in continuous, discrete:
        expected = ct.norm(system, 2, print_warning=False)
        assert dissipa.norm(system, "h2").value == pytest.approx(expected, rel=1e-6)
    value, frequency = dissipa.norm(discrete)
    assert value == pytest.approx(peak(discrete), rel=1e-6)
    there = discrete(np.exp(0.05j * frequency), squeeze=False)
    assert value == pytest.approx(np.linalg.norm(there, 2), rel=1e-6)


@pytest.mark.parametrize(
    "system",
    [
        ct.ss(0.5, 1, 2, 0, 0.1),
        ct.tf([2], [1, -0.5], 0.1),
        ct.zpk([], [0.5], 2, dt=0.1),
        scipy.signal.dlti([2], [1, -0.5], dt=0.1),
        scipy.signal.dlti([], [0.5], 2, dt=0.1),
        scipy.signal.dlti(0.5, 1, 2, 0, dt=0.1),
    ],
)
def test_discrete_systems_bring_their_sample_time(system: Any) -> None:
    assert dissipa.norm(system).value == pytest.approx(4)
    problem = Problem([Model(system, weights={"output": system}), (0, 1, 1, 0, 0.1)])
    plant = problem.plant()
    assert problem.sample_time == plant.dt == 0.1
    assert plant(2)[0, 0] == pytest.approx((2 / 1.5) ** 2)
    with pytest.raises(InputError, match=r"0\.1 s"):
        Problem([Model((0.5, 1, 1), dt=0.2, weights={"output": system})])


def test_a_continuous_system_is_never_taken_for_a_discrete_one() -> None:
    sampled, lag = ct.ss(0.5, 1, 1, 0, 0.1), ct.ss(-0.5, 1, 1, 0)
    for attempt in (
        lambda: Problem([Model(lag, dt=0.1)]),
        lambda: Problem([Model(sampled, vertices=[lag])]),
        lambda: Problem([Model(lag, vertices=[sampled])]),
        lambda: Problem([Model(sampled, weights={"output": lag})]),
        lambda: dissipa.certify(Problem([sampled]), [lag]),
    ):
        with pytest.raises(InputError, match="continuous time"):
            attempt()
    unspecified = ct.ss(0.5, 1, 1, 0, True)
    with pytest.raises(InputError, match="not specified"):
        Problem([unspecified])
    assert Problem([Model(unspecified, dt=2)]).sample_time == 2


def test_a_discrete_design_comes_back_with_its_sample_time(tmp_path: Path) -> None:
    problem = Problem([ct.c2d(ct.ss(*CART, 0), 0.2)], computing_delay=True)
    design = dissipa.design(problem, norm="h2")
    controller, closed = design.controller(), design.closed_loop()
    assert controller.dt == closed.dt == design.controllers()["0"].dt == 0.2
    assert not controller.D.any()
    for loop in closed, problem.plant().lft(controller):
        assert ct.norm(loop, 2) == pytest.approx(design.nominal, rel=1e-6)
    design.save(tmp_path / "design.json")
    assert dissipa.Design.load(tmp_path / "design.json") == design
    assert design.to_dict()["format"] == 2
    assert "H2" in str(design) and "0.2 s" in str(design)
    drawn = np.asarray(design.plot_gain().lines[0].get_xdata())
    assert drawn.max() == pytest.approx(np.pi / 0.2)


def test_hinfsyn_gives_the_controller_in_the_plants_order() -> None:
    agents: dict[str, Any] = {
        "b": {"controls": ["pump"], "measurements": [1], "states": ["q"]},
        "a": {"controls": [0], "measurements": ["north"], "states": [0]},
    }
    k, closed, gamma, design = dissipa.hinfsyn(
        AREAS, 2, 2, agents=agents, max_links=0, order=1
    )
    assert (k.input_labels, k.output_labels) == (["north", "south"], ["valve", "pump"])
    np.testing.assert_allclose(AREAS.lft(k)(1j), closed(1j), atol=1e-9)
    assert ct.norm(AREAS.lft(k), "inf") == pytest.approx(gamma, rel=1e-4)
    assert k(1j)[0, 1] == k(1j)[1, 0] == 0 and design.problem.agents == ("b", "a")


def test_h2syn_reaches_the_lqg_optimum() -> None:
    plant = ct.ss(1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    # Both Riccati equations are 2 X - X^2 + 1 = 0.
    x = 1 + np.sqrt(2)
    loop = plant.lft(dissipa.h2syn(plant, 1, 1))
    assert ct.norm(loop, 2) == pytest.approx(np.sqrt(x + x**3), rel=2e-3)


def test_mixsyn_uses_negative_feedback() -> None:
    g, w1, w3 = 2 / (S + 1), (0.5 * S + 2) / (S + 0.02), (S + 2) / (0.1 * S + 10)
    k, closed, (gamma, design) = dissipa.mixsyn(g, w1, 0.2, w3)
    sensitivity = 1 / (1 + g(1j) * k(1j))
    expected = [
        w1(1j) * sensitivity,
        0.2 * k(1j) * sensitivity,
        w3(1j) * (1 - sensitivity),
    ]
    np.testing.assert_allclose(closed(1j).ravel(), expected, rtol=1e-8)
    assert k.nstates == 3 and design.lower_bound is not None
    assert design.lower_bound <= gamma <= 1.02 * design.lower_bound
    with pytest.raises(InputError, match="diagonal"):
        dissipa.mixsyn(AREAS[:2, :2], np.ones((2, 2)))


def test_a_pids_gains_have_names_and_keep_their_bounds(tmp_path: Path) -> None:
    weights = {
        "disturbance": 0,
        "noise": 0,
        "error": (0.5 * S + 0.2) / S,
        "control": {"u[0]": 0.3},
    }
    model = Model(2 / (5 * S + 1) / (S + 1), tracked=["y[0]"], weights=weights)
    problem = Problem.from_plant(
        model,
        structure="pid",
        fixed={"Tf": 0.5},
        upper={"Kp": 0.7},
        requirements={"damping": 0.5},
    )
    design = dissipa.design(problem)
    kp, ki, kd, tf = (gain.item() for gain in design.gains()["plant"].values())
    assert tf == 0.5 and 0 < kp <= 0.7
    assert design.controller()(1j) == pytest.approx(
        -(kp + ki / 1j + kd * 1j / (tf * 1j + 1))
    )
    assert design.requirements()["damping"] >= 0.5
    assert "Kp = " in str(design) and "damping is" in str(design)
    design.save(tmp_path / "design.json")
    assert dissipa.Design.load(tmp_path / "design.json") == design
    again = dissipa.certify(problem, design.gains())
    assert again.nominal == pytest.approx(design.nominal)


def test_set_points_have_their_place_in_the_plant() -> None:
    weights = {
        "disturbance": 0,
        "noise": 2,
        "reference": 3,
        "output": 5,
        "error": 7,
        "control": 0,
    }
    model = Model(LAG, inputs=["u"], outputs=["y"], tracked=["y"], weights=weights)
    plant = Problem({"a": model, "b": model}).plant()
    for output, source, gain in [
        ("b_y", "b_y_noise", 2),
        ("a_y", "a_y_reference", -3),
        ("a_y_tracking_error", "a_y_reference", -21),
        ("a_y_tracking_error", "a_u", 7),
        ("b_y_error", "b_u", 5),
    ]:
        assert plant[output, source].dcgain() == pytest.approx(gain)


def test_every_rule_of_the_schema_is_a_keyword() -> None:
    schema = dissipa.schema()
    keys = {*schema["definitions"]["controller"]["properties"], "norm", "requirements"}
    assert keys <= set(Problem.__init__.__annotations__)


@pytest.mark.parametrize(
    ("agents", "words"),
    [
        ({"a": (1, 1)}, "agents.a: expected a dict"),
        (
            [{"controls": 2, "measurements": 1}, {"controls": 1}],
            "only 0 of the plant's 2",
        ),
        ([{"controls": 2, "measurement": 2}], "did you mean `measurements`"),
        ([], "at least one"),
    ],
)
def test_a_wrong_share_is_named(agents: Any, words: str) -> None:
    with pytest.raises(InputError, match=words):
        Problem.from_plant(AREAS, 2, 2, agents=agents)


def test_each_paths_delay_counts_in_the_verdict() -> None:
    # By Nyquist's criterion, the gain may be up to 1.3436 for every delay up to 2 s.
    problem = Problem.from_plant("(1 + 2*exp(-2*s))/(s + 1)")
    design = dissipa.certify(problem, [-1.3])
    assert dissipa.verify(design.to_dict()) == design
    loop = (1 + 2 * np.exp(-2j)) / (1j + 1)
    expected = np.array([[1], [-1.3]]) @ np.array([[loop, 1]]) / (1 + 1.3 * loop) - [
        [0, 1],
        [0, 0],
    ]
    assert design.singular_values([1])[0, 0] == pytest.approx(
        np.linalg.norm(expected, 2)
    )
    with pytest.raises(dissipa.NoDesignError):
        dissipa.certify(problem, [-1.35])
    for keys in design.to_dict(), dissipa.certify(problem, [-0.6]).to_dict():
        keys["problem"]["models"]["plant"]["delays"]["input"][1] = 200
        del keys["performance"]["nominal"]
        with pytest.raises(dissipa.CertificateError):
            dissipa.verify(keys)
