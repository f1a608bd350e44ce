"""Simulation, the report and C code."""

import json
import pickle
from pathlib import Path
from typing import Any

import control as ct
import numpy as np
import pytest

import dissipa
from dissipa import Design, Front, InputError
from dissipa.signals import Noise, Peak, Pulse, Samples, Sine, Step
from networks import LAG, LOW_PASS, chain, command


@pytest.fixture(scope="module")
def gentle() -> Design:
    return dissipa.certify(chain(), [LOW_PASS] * 3)


@pytest.mark.parametrize(
    ("signal", "shape"),
    [
        (Step(2), lambda t: 2 + 0 * t),
        (Step(2, start=0.5005), lambda t: 2.0 * (t > 0.5005)),
        (Pulse(0.5005, amplitude=3), lambda t: 3.0 * (t < 0.5005)),
        (Sine(4, amplitude=2, phase=1), lambda t: 2 * np.sin(4 * t + 1)),
        (Samples(np.array([0, 1, 3]), [0, 2, 0]), lambda t: np.minimum(2 * t, 3 - t)),
    ],
)
def test_python_control_finds_the_same_response(
    gentle: Design, signal: Any, shape: Any
) -> None:
    trace = dissipa.simulate(gentle, {"a": signal}, duration=2, rows=2001)
    expected = shape(trace.times)
    np.testing.assert_allclose(trace["disturbance.a.u[0]"], expected, atol=1e-9)
    path = gentle.closed_loop()["b_y0_error", "a_u0_disturbance"]
    response = ct.forced_response(path, trace.times, expected).outputs
    np.testing.assert_allclose(trace["output.b.y[0]"], response, atol=1e-5)


def test_the_peak_input_reaches_the_norm(gentle: Design) -> None:
    trace = dissipa.simulate(gentle, Peak())
    assert trace.late_gain == pytest.approx(gentle.nominal, rel=0.01)


def test_noise_follows_the_seed_and_keeps_below_the_bound(gentle: Design) -> None:
    options = {"duration": 2, "parameters": "random", "rows": 21}
    first, again, other = (
        dissipa.simulate(gentle, Noise(interval=0.2), seed=seed, **options)
        for seed in (1, 1, 2)
    )
    assert first.gain == again.gain != other.gain
    assert first.gain < gentle.certified_bound
    assert first.parameters != other.parameters
    assert not np.allclose(first["disturbance.a.u[0]"], first["disturbance.b.u[0]"])


def test_initial_states_parameters_and_warnings(
    gentle: Design, linked: Design, tmp_path: Path
) -> None:
    trace = dissipa.simulate(
        gentle, initial={"a": 0.5}, values={"b.A[0,0]": -5}, record="output"
    )
    assert list(trace) == ["output.a.y[0]", "output.b.y[0]", "output.c.y[0]"]
    assert trace["output.a.y[0]"][0] == 0.5
    assert trace.gain is None
    assert trace.warnings == ("b.A[0,0] is outside its range",)
    assert len(trace.plot().lines) == 3
    trace.save(tmp_path / "trace.csv")
    saved = np.loadtxt(tmp_path / "trace.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(saved.T, [trace.times, *trace.values()], rtol=1e-9)

    keys = gentle.to_dict()
    del keys["certificate"], keys["performance"]
    (tmp_path / "bare.json").write_text(json.dumps(keys))
    assert (
        "nothing is guaranteed" in dissipa.simulate(tmp_path / "bare.json").warnings[0]
    )
    assert "latency" in dissipa.simulate(linked, latency=0.5, duration=1).warnings[0]
    with pytest.raises(InputError, match="nobody"):
        dissipa.simulate(gentle, {"nobody": Step()})


def test_the_report_is_that_of_the_command(front: Front, tmp_path: Path) -> None:
    Front(front[:2]).save(tmp_path / "front")
    page = dissipa.report(tmp_path / "front", tmp_path / "ours.html", draws=5)
    command("report", tmp_path / "front", "-o", tmp_path / "theirs.html", "--draws=5")
    assert (tmp_path / "ours.html").read_bytes() == page.encode()
    assert (tmp_path / "theirs.html").read_bytes() == page.encode()
    assert "<svg" in dissipa.report(front[:1], draws=5)


def test_the_c_code_is_that_of_the_command(gentle: Design, tmp_path: Path) -> None:
    gentle.save(tmp_path / "design.json")
    options = {"sample_time": 0.01, "precision": "float", "prefix": "rig"}
    code = dissipa.export_c(gentle, tmp_path / "ours", one_sample_delay=True, **options)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    flags += ["--one-sample-delay", "--to=c"]
    command("export", tmp_path / "design.json", "-o", tmp_path / "theirs", *flags)
    theirs = {path.name: path.read_bytes() for path in (tmp_path / "theirs").iterdir()}
    assert {path.name: path.read_bytes() for path in code.files} == theirs
    assert code.checks[0].continuous == pytest.approx(gentle.nominal)
    assert code.for_next_sample
    assert "for the next sample" in code.timing
    assert [line.split(":")[0] for line in code.coverage] == ["Covered", "Not covered"]


def test_an_unstable_sample_time_is_refused_with_one_that_works(tmp_path: Path) -> None:
    design = dissipa.certify(dissipa.Problem([LAG]), [ct.tf([-30], [0.1, 1])])
    with pytest.raises(dissipa.SampleTimeError) as refusal:
        dissipa.export_c(design, tmp_path / "code", sample_time=1)
    assert not (tmp_path / "code").exists()
    suggestion = pickle.loads(pickle.dumps(refusal.value)).suggestion
    assert dissipa.export_c(design, tmp_path / "code", sample_time=suggestion).files


def test_limits_and_outages_reach_the_simulation_and_the_code(
    linked: Design, gentle: Design, tmp_path: Path
) -> None:
    options: dict[str, Any] = {"duration": 2, "rows": 21}
    up = dissipa.simulate(linked, **options)
    down = dissipa.simulate(linked, outages={"all": (1, None)}, **options)
    lost = dissipa.simulate(linked, loss_rate=1, **options)
    cut = dissipa.simulate(linked, outages="all", **options)
    rows = [np.array(list(trace.values())) for trace in (up, down, lost, cut)]
    np.testing.assert_allclose(rows[0][:, :10], rows[1][:, :10], atol=1e-5)
    np.testing.assert_allclose(rows[2], rows[3], atol=1e-5)
    assert not np.allclose(rows[0], rows[1], atol=1e-3)
    assert "may_fail" in down.warnings[0]

    limited = dissipa.simulate(gentle, limits={"a": (-0.01, None)}, **options)
    assert limited["command.a.u[0]"].min() == -0.01 > limited["demand.a.u[0]"].min()
    assert "reached its limit" in limited.warnings[0]
    code = dissipa.export_c(gentle, tmp_path, sample_time=0.01, limits=0.25)
    assert code.coverage[-1].startswith("Saturation")
    assert "command[0] = -0.25;" in (tmp_path / "dissipa_a.c").read_text()
    with pytest.raises(InputError, match="limits: a must be a pair"):
        dissipa.simulate(gentle, limits={"a": "wide"})
    with pytest.raises(InputError, match="needs a sample_time"):
        dissipa.export_c(gentle, tmp_path)


def test_exports_in_discrete_time_hold_the_difference_equations(tmp_path: Path) -> None:
    (tmp_path / "own.toml").write_text(
        "controllers = [{agent = 'a', A = 0.2, B = 1, C = -0.1, D = -0.6}]\n"
        "[problem]\nagents = [{name = 'a', model = 'm'}]\n"
        "models.m = {Ts = 0.1, A = 1.1, B = 1, C = 1, tracked = ['y[0]']}"
    )
    command("certify", tmp_path / "own.toml", "-o", tmp_path / "design.json")
    dissipa.export(tmp_path / "design.json", tmp_path / "design.npz")
    d = np.load(tmp_path / "design.npz")
    plant, controller = (
        ct.ss(*(d[f"{name}_{part}"] for part in "ABCD"), float(d["Ts"]))
        for name in "PK"
    )
    gains = plant.lft(controller)(np.exp(1j * np.linspace(0, np.pi, 4001)))
    peak = np.linalg.norm(gains, 2, axis=(0, 1)).max()
    assert peak == pytest.approx(d["nominal"], rel=1e-5)
    assert (d["Ts"], list(d["tracked"])) == (0.1, ["a.y[0]"])
    assert dissipa.export_c(tmp_path / "design.json", tmp_path / "code").proved
