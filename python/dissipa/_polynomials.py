"""Other descriptions of a transfer function, in the terms of a problem file.

Multiplied out in doubles, a pole on the imaginary axis would move to one side of it. So factors
stay factors, and coefficients keep all their digits.
"""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

# The exact arithmetic grows with the fifth power of the order. A weight has at most 20 states.
_MOST_STATES = 40
# A double tells apart all decimals of up to this many digits.
_DIGITS = 15

_SERIES = ("Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE")


def is_polynomial(value: object) -> bool:
    """Tell whether the value is one of NumPy's polynomials."""
    return isinstance(value, (np.poly1d, *(getattr(np.polynomial, x) for x in _SERIES)))


def descending(polynomial: Any) -> Any:
    """Give a polynomial's coefficients. NumPy's series ascend, in their own basis and domain."""
    if isinstance(polynomial, np.poly1d):
        return polynomial.coeffs
    return polynomial.convert(kind=np.polynomial.Polynomial).coef[::-1]


def _product(roots: ArrayLike, variable: str, place: str) -> str:
    values = np.ravel(np.asarray(roots, dtype=complex))
    if not np.array_equal(np.sort(values), np.sort(values.conj()), equal_nan=True):
        raise InputError(
            f"{place}: complex zeros and poles must come in conjugate pairs"
        )
    factors = [
        f"(({variable} - {root.real!r})^2 + {root.imag!r}^2)"
        if root.imag
        else f"({variable} - {root.real!r})"
        for root in values.tolist()
        if not root.imag < 0
    ]
    return "*".join(factors) or "1"


def factored(system: Any, sample_time: float, place: str) -> list[list[str]]:
    """Give a system of zeros, poles and gains in factors, by outputs and inputs."""
    variable = "z" if sample_time else "s"
    zeros, poles = np.atleast_2d(system.zeros), _product(system.poles, variable, place)
    # This factor of one brings the sample time into the formula.
    timed = f"*tf(1, 1, {float(sample_time)!r})" if sample_time else ""
    if np.any(np.imag(system.gain)):
        raise InputError(f"{place}: the gain must be real")
    gains = np.broadcast_to(np.real(system.gain), len(zeros))
    return [
        [f"{float(gain)!r}*{_product(own, variable, place)}/({poles}){timed}"]
        for gain, own in zip(gains, zeros, strict=True)
    ]


def _written(value: float) -> Fraction:
    """Give what a double stands for in a file: a short decimal, or else itself."""
    short = f"{value:.{_DIGITS}g}"
    return Fraction(short if float(short) == value else value)


def _spelt(decimal: Fraction) -> float | str:
    """Give a terminating decimal as a double that stands for it, or else as text."""
    if _written(nearest := float(decimal)) == decimal:
        return nearest
    places = decimal.denominator.bit_length()
    return f"{Decimal(int(decimal * 10**places))}e-{places}"


def state_space_fractions(system: Any, place: str) -> list[list[dict[str, Any]]]:
    """Give the transfer function of a state-space system, by outputs and inputs.

    It is Faddeev and LeVerrier's recursion in rational numbers.
    """
    matrices = [np.asarray(getattr(system, key)) for key in "ABCD"]
    order = len(matrices[0])
    if order > _MOST_STATES:
        raise InputError(
            f"{place}: {order} states are too many for a transfer function"
        )
    if not all(np.isfinite(m).all() and not m.imag.any() for m in matrices):
        raise InputError(f"{place}: the entries must be real and finite")
    exact = np.vectorize(lambda x: _written(float(x)), otypes=[object])
    a, b, c, d = (exact(m.real) for m in matrices)
    identity = exact(np.eye(order))
    den, num, adjugate = [Fraction(1)], [d], identity
    for k in range(1, order + 1):
        product = a @ adjugate
        den.append(-np.trace(product) / k)
        num.append(c @ adjugate @ b + den[k] * d)
        adjugate = product + den[k] * identity
    try:
        return [
            [
                {"num": [_spelt(m[i, j]) for m in num], "den": list(map(_spelt, den))}
                for j in range(d.shape[1])
            ]
            for i in range(d.shape[0])
        ]
    except OverflowError:
        raise InputError(
            f"{place}: a coefficient overflows; change the units"
        ) from None
