"""From the objects of NumPy, SciPy and python-control to the keys of a problem file."""

from __future__ import annotations

import json
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ._common import is_instance
from ._frames import check_axes, check_order, is_frame
from ._polynomials import descending, factored, is_polynomial, state_space_fractions
from .errors import InputError

#: A python-control or SciPy system, `(A, B, C)`, `(A, B, C, D)`, `(A, B, C, D, dt)`, `(num, den)`,
#: a static gain, the path of a `.mat` or `.npz` file, or a dict with the keys of a problem file.
System: TypeAlias = Any

# The reader refuses deeper nesting too. Here it ends a list that holds itself.
_DEEPEST = 32


def is_system(value: object) -> bool:
    """Tell whether the value is a system of python-control or SciPy."""
    return is_instance(value, "control", "InputOutputSystem") or is_instance(
        value, "scipy.signal", "lti", "dlti"
    )


def _sample_time(system: Any) -> Any:
    """Give `Ts`: 0 in continuous time, -1 if unspecified, and `None` if any time base suits."""
    if is_instance(system, "scipy.signal", "lti"):
        return 0
    # In SciPy the class decides. python-control writes None for "either", as on a static gain.
    is_sampled = is_instance(system, "scipy.signal", "dlti")
    return -1 if system.dt is True or (is_sampled and not system.dt) else system.dt


def _fractions(system: Any, place: str) -> list[list[Any]]:
    """Give a transfer function by outputs and inputs."""
    if is_instance(system, "control", "TransferFunction"):
        rows = zip(system.num, system.den, strict=True)
        return [
            [{"num": n, "den": d} for n, d in zip(*row, strict=True)] for row in rows
        ]
    if hasattr(system, "A"):
        return state_space_fractions(system, place)
    if is_instance(system, "scipy.signal", "ZerosPolesGain"):
        return factored(system, _sample_time(system), place)
    if is_instance(system, "scipy.signal", "lti", "dlti"):
        return [[{"num": row, "den": system.den}] for row in np.atleast_2d(system.num)]
    raise InputError(
        f"{place}: a {type(system).__name__} has no matrices; give a state-space model or a "
        "transfer function, or write a nonlinear agent as Model(states=...)"
    )


def _is_vector(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(x, numbers.Number) for x in value)
    return getattr(value, "ndim", None) == 1


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) or getattr(value, "ndim", None) == 0


def _may_be_a_function(system: tuple[Any, ...]) -> bool:
    """Tell whether SciPy's `(z, p, k)`, `(num, den, dt)` or `(z, p, k, dt)` has this shape.

    Numbers alone count as matrices.
    """
    pair, (third, *step) = system[:2], system[2:]
    return (
        any(map(_is_vector, pair))
        and all(_is_vector(part) or _is_number(part) for part in pair)
        and _is_number(third)
        and len(step) < 2
        and all(_is_number(dt) and np.real(dt) > 0 for dt in step)
    )


def system_keys(system: System, place: str) -> dict[str, Any]:
    """Give one linear system as the keys of a model."""
    keys = _keys(system, place)
    check_order(keys, place)
    return keys


def _keys(system: System, place: str) -> dict[str, Any]:
    if is_system(system):
        step = {"Ts": _sample_time(system)}
        if not hasattr(system, "A"):
            return {"tf": _fractions(system, place)} | step
        given = "ABCD" if np.size(system.A) else "D"
        return {key: getattr(system, key) for key in given} | step
    if isinstance(system, Mapping):
        return dict(system)
    if isinstance(system, os.PathLike):
        return {"file": system}
    if isinstance(system, str):
        return {
            "file"
            if any(end in system.lower() for end in (".mat", ".npz"))
            else "tf": system
        }
    if isinstance(system, tuple) and len(system) in (3, 4, 5):
        if _may_be_a_function(system):
            readings = (
                "(zeros, poles, gain), (num, den, dt) or (A, B, C)"
                if len(system) == 3
                else "(zeros, poles, gain, dt) or (A, B, C, D)"
            )
            raise InputError(
                f"{place}: these vectors and numbers may be {readings}; "
                "give a system of SciPy or python-control, or matrices as lists of rows"
            )
        return dict(zip((*"ABCD", "Ts"), system, strict=False))
    if isinstance(system, tuple) and len(system) == 2:
        return {"tf": {"num": system[0], "den": system[1]}}
    if isinstance(system, np.ndarray | numbers.Real) or is_frame(system):
        return {"D": system}
    raise InputError(
        f"{place}: expected a python-control or SciPy system, a tuple (A, B, C, D) or (num, den), "
        f"or an array for a static gain, but found a {type(system).__name__}"
    )


def _weight(system: Any, place: str) -> Any:
    """Give a system that stands for one signal's weight, or for a model's `tf`."""
    step = {"Ts": _sample_time(system)}
    rows = [
        [entry | step if isinstance(entry, dict) else entry for entry in row]
        for row in _fractions(system, place)
    ]
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


def _numbers(values: np.ndarray[Any, Any], place: str) -> Any:
    if np.ma.is_masked(values):
        raise InputError(f"{place}: some entries are masked; fill them")
    if values.dtype.kind == "c" and np.any(values.imag):
        raise InputError(f"{place}: the entries must be real, but some are complex")
    # `tolist` goes by index, so the order in memory does not matter.
    return np.asarray(values.real, dtype=np.float64).tolist() if values.size else []


def _with_matrices(keys: Mapping[Any, Any], place: str) -> Mapping[Any, Any]:
    """Give a `tf` that is a state-space model as its matrices.

    Over the characteristic polynomial, its hidden modes would cancel, or seem to.
    """
    system = keys.get("tf")
    if not (is_system(system) and hasattr(system, "A")):
        return keys
    given = {str(key).lower() for key, item in keys.items() if item is not None}
    if given & {*"abcde", "file", "ts", "dt"}:
        return keys
    return {**keys, "tf": None} | _keys(system, place)


def plain(value: Any, place: str = "", depth: int = 0) -> Any:
    """Give a value as dicts, lists, numbers and strings. `None` in a dict means "not given"."""
    if value is None or type(value) in (str, bool, int, float):
        return value
    if depth > _DEEPEST:
        raise InputError(f"{place}: nested more than {_DEEPEST} levels deep")
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        raise InputError(f"{place}: give a time as a number of seconds")
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biufc":
            return _numbers(value, place)
        return plain(value.tolist(), place, depth + 1)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Rational):
        return f"{value.numerator}/{value.denominator}"
    if isinstance(value, numbers.Complex):
        return _numbers(np.asarray(complex(value)), place)
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if is_system(value):
        return plain(_weight(value, place), place, depth + 1)
    if is_polynomial(value):
        if not place.lower().endswith((".num", ".den")):
            raise InputError(f"{place}: a polynomial can only be a `num` or a `den`")
        return plain(descending(value), place, depth + 1)
    if is_frame(value):
        check_axes(value, place)
    if is_instance(value, "scipy.sparse", "sparray", "spmatrix"):
        return _numbers(value.toarray(), place)
    if isinstance(value, Mapping):
        if len(set(map(str, value))) < len(value):
            raise InputError(f"{place}: two keys read the same as text; rename one")
        check_order({str(key): item for key, item in value.items()}, place)
        return {
            str(key): plain(item, f"{place}.{key}" if place else str(key), depth + 1)
            for key, item in _with_matrices(value, place).items()
            if item is not None
        }
    if hasattr(value, "__array__"):
        return plain(np.asarray(value), place, depth + 1)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return [plain(item, f"{place}[{k}]", depth + 1) for k, item in enumerate(value)]
    raise InputError(f"{place}: a {type(value).__name__} cannot stand here")


def text(value: Any) -> str:
    """Give a value as JSON. NaN is left for the reader to refuse, with its place."""
    return json.dumps(plain(value))
