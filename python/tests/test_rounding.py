"""No conversion moves a pole off the imaginary axis."""

import math
from fractions import Fraction
from typing import Any

import control as ct
import numpy as np
import pytest
import scipy.signal

import dissipa
from dissipa import InputError, Model, Problem
from networks import LAG

# Its rows add up to zero, so it has a pole at zero.
EXCHANGE = [[-0.3, 0.1, 0.2], [0.7, -0.8, 0.1], [0.2, 0.7, -0.9]]
PORTS = [[1.0], [0.0], [0.0]], [[0.0, 0.0, 1.0]], [[0.0]]


@pytest.mark.parametrize(
    "system",
    [
        scipy.signal.ZerosPolesGain([-3.3], [0.7j, -0.7j, -0.1, -1.9], 2),
        ct.tf([[[0.5], [2]], [[0.5], [2]]], [[[1, 0, 0]] * 2] * 2),
        ([1], [1, 0.1, 3, 0.3]),
        ([1], [1, Fraction(1, 3), Fraction(1, 7), Fraction(1, 21)]),
        {"tf": ct.ss(EXCHANGE, *PORTS)},
    ],
)
def test_a_pole_on_the_axis_is_not_stable(system: Any) -> None:
    assert dissipa.norm(system).value == math.inf
    with pytest.raises(dissipa.Error, match="unstable"):
        dissipa.certify(Problem([system]), [0.0])


def test_zeros_and_poles_are_not_multiplied_out() -> None:
    system = scipy.signal.ZerosPolesGain([], [-1.0] * 80, 1)
    assert dissipa.norm(system).value == pytest.approx(1)
    with pytest.raises(InputError, match="conjugate pairs"):
        dissipa.norm(scipy.signal.ZerosPolesGain([], [-1 + 1j], 1))


@pytest.mark.parametrize("make", [ct.ss, scipy.signal.StateSpace])
def test_a_weight_in_state_space_is_expanded_exactly(make: Any) -> None:
    def weight(*matrices: Any) -> Any:
        model = Model(LAG, weights={"output": make(*matrices)})
        return Problem([model]).to_dict()["models"]["0"]["weights"]["output"][0]

    found = weight([[-0.1, 1], [0, -0.2]], [[0], [3]], [[0.7, 0]], [[0.1]])
    assert found == {"num": [0.1, 0.03, 2.102], "den": [1, 0.3, 0.02]}
    assert weight(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), [[2.5]]) == 2.5
    third = weight([[-1 / 3, 0], [1, -1 / 7]], [[1], [0]], [[0, 1]], [[0]])
    assert third["den"] == [1, 1 / 3 + 1 / 7, (1 / 3) * (1 / 7)]
    with pytest.raises(InputError, match="not stable"):
        weight(EXCHANGE, *PORTS)


def test_a_narrowed_sector_limits_each_claim() -> None:
    model = Model(
        ([[-1.0]], [[1.0, -1.0]], [[1.0], [1.0]]),
        nonlinearities=[{"kind": "saturation", "limit": 1, "sector": [0.5, 1]}],
    )
    design = dissipa.certify(Problem([model]), [0.0])
    claims = [line for line in str(design).splitlines() if line.startswith("Certifi")]
    assert len(claims) == 2
    assert all("narrowed sector" in line for line in claims)
