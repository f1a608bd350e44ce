"""Coefficients in descending powers of `s`, from other descriptions of a transfer function."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from .errors import InputError

# The exact arithmetic grows with the fifth power of the order. A weight has at most 20 states.
_MOST_STATES = 40

_SERIES = ("Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE")


def is_polynomial(value: object) -> bool:
    """Tell whether the value is one of NumPy's polynomials."""
    return isinstance(value, (np.poly1d, *(getattr(np.polynomial, x) for x in _SERIES)))


def descending(polynomial: Any) -> Any:
    """Give a polynomial's coefficients. NumPy's series ascend, in their own basis and domain."""
    if isinstance(polynomial, np.poly1d):
        return polynomial.coeffs
    return polynomial.convert(kind=np.polynomial.Polynomial).coef[::-1]


def state_space_fractions(system: Any, place: str) -> list[list[dict[str, Any]]]:
    """Give the transfer function of a state-space system, by outputs and inputs.

    It is Faddeev and LeVerrier's recursion in rational numbers, so each coefficient is rounded
    once, and one that is zero stays zero.
    """
    matrices = [np.asarray(getattr(system, key)) for key in "ABCD"]
    order = len(matrices[0])
    if order > _MOST_STATES:
        raise InputError(
            f"{place}: {order} states are too many for a transfer function"
        )
    if not all(np.isfinite(m).all() and not m.imag.any() for m in matrices):
        raise InputError(f"{place}: the entries must be real and finite")
    exact = np.vectorize(lambda x: Fraction(float(x)), otypes=[object])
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
                {"num": [float(m[i, j]) for m in num], "den": list(map(float, den))}
                for j in range(d.shape[1])
            ]
            for i in range(d.shape[0])
        ]
    except OverflowError:
        raise InputError(
            f"{place}: a coefficient overflows; change the units"
        ) from None
