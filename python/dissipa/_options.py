"""The options of a synthesis, and their checks."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypedDict, get_args

from ._common import NormKind, Objective, one_of, real, whole
from .errors import InputError


class CertifyOptions(TypedDict, total=False):
    """The options of every search for a certificate.

    Attributes:
        certificate: `"paper"` for one supply per agent and one per controller, in format 1. By
            default `"auto"`: whichever rung of the ladder is needed.
        worst_bound: When to prove `Design.worst_bound`: `"always"`, `"never"`, or by default
            `"auto"`, where it costs little.
        filter_poles: Filter the supply rates at these poles in rad/s, or `"auto"` or `"none"`.
            By default filters are used only if needed.
        time_limit: After this many seconds, a task returns its best certified design so far.
        seed: The same seed and threads give the same result. By default 0.
        threads: Per task. By default one per core for a single task, and otherwise one.
    """

    certificate: Literal["auto", "paper"] | None
    worst_bound: Literal["auto", "always", "never"] | None
    filter_poles: Sequence[float] | Literal["auto", "none"] | None
    time_limit: float | None
    seed: int | None
    threads: int | None


class Options(CertifyOptions, total=False):
    """The options of `design`, `sweep` and `restarts`. They are those of the command line.

    Attributes:
        max_links: At most this many links. This and the next three exclude each other.
        max_blocks: At most this many nonzero blocks, the diagonal included.
        all_links: Use every allowed link.
        gamma: Minimise the cost plus this price per block off the diagonal, or this times the
            penalty of `overbounding`.
        objective: The figure to minimise. By default the problem's.
        retune: Whose controllers may change from those of `start`: `"new"`, `"neighbours"`, or
            by default `"all"`.
        norm: `"hinf"` or `"h2"`. By default the problem's.
        method: The optimiser. By default `"direct"`.
        penalty: On the links. This and the rest go only with `"overbounding"`.
        rho: The weight of ADMM's augmented Lagrangian.
        tolerance: The relative change of the cost at which overbounding stops.
        primal_tolerance: On ADMM's primal residual.
        dual_tolerance: On its dual residual.
        l1_tolerance: The block norm below which the l1 weights stop growing.
    """

    max_links: int | None
    max_blocks: int | None
    all_links: bool
    gamma: float | None
    objective: Objective | None
    retune: Literal["new", "neighbours", "all"] | None
    norm: NormKind | None
    method: Literal["direct", "overbounding"]
    penalty: Literal["l1", "cardinality"] | None
    rho: float | None
    tolerance: float | None
    primal_tolerance: float | None
    dual_tolerance: float | None
    l1_tolerance: float | None


@dataclass(frozen=True)
class Settings:
    """Checked options, as the native layer reads them."""

    max_links: int | None = None
    max_blocks: int | None = None
    all_links: bool = False
    gamma: float | None = None
    objective: Objective | None = None
    norm: NormKind | None = None
    method: str = "direct"
    penalty: str | None = None
    rho: float | None = None
    tolerance: float | None = None
    primal_tolerance: float | None = None
    dual_tolerance: float | None = None
    l1_tolerance: float | None = None
    retune: str = "all"
    slack: float | None = None
    certificate: str = "auto"
    worst_bound: str = "auto"
    automatic_poles: bool = False
    filter_poles: tuple[float, ...] | None = None
    time_limit: float | None = None
    seed: int = 0
    threads: int | None = None


def _flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _poles(name: str, value: object) -> tuple[float, ...] | None:
    if isinstance(value, str):
        return None if one_of(name, value, ("auto", "none")) == "auto" else ()
    poles = value if isinstance(value, Iterable) else [value]
    return tuple(real("a filter pole", pole, positive=True) for pole in poles)


_BUDGETS = ("max_links", "max_blocks", "all_links", "gamma")
_OVERBOUNDING = (
    "rho",
    "tolerance",
    "primal_tolerance",
    "dual_tolerance",
    "l1_tolerance",
)
_CHECKS: dict[str, Callable[[str, object], Any]] = {
    "max_links": whole,
    "max_blocks": whole,
    "all_links": _flag,
    "gamma": real,
    "objective": partial(one_of, choices=get_args(Objective)),
    "retune": partial(one_of, choices=("new", "neighbours", "all")),
    "norm": partial(one_of, choices=get_args(NormKind)),
    "method": partial(one_of, choices=("direct", "overbounding")),
    "penalty": partial(one_of, choices=("l1", "cardinality")),
    **dict.fromkeys(_OVERBOUNDING, partial(real, positive=True)),
    "certificate": partial(one_of, choices=("auto", "paper")),
    "worst_bound": partial(one_of, choices=("auto", "always", "never")),
    "filter_poles": _poles,
    "time_limit": real,
    "seed": whole,
    "threads": partial(whole, least=1),
}


def settings(options: Mapping[str, object], known: Iterable[str] = _CHECKS) -> Settings:
    """Check the options, each on its own and against each other."""
    names = list(known)
    for name in options:
        if name not in names:
            near = difflib.get_close_matches(name, names, 1)
            advice = (
                f"did you mean {near[0]!r}?"
                if near
                else f"choose from {', '.join(names)}"
            )
            raise TypeError(f"unexpected keyword argument {name!r}; {advice}")
    given = {
        k: _CHECKS[k](k, value) for k, value in options.items() if value is not None
    }
    budgets = [name for name in _BUDGETS if given.get(name, False) is not False]
    if len(budgets) > 1:
        raise InputError(f"give one budget, not {' and '.join(budgets)}")
    for name in ("penalty", *_OVERBOUNDING):
        if name in given and given.get("method") != "overbounding":
            raise InputError(f"{name} goes only with method='overbounding'")
    return Settings(**given, automatic_poles=given.get("filter_poles", ()) is None)
