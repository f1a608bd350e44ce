"""Summaries for a terminal and for a notebook. Users' names stay text in both."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import TypeAlias

Rows: TypeAlias = list[tuple[str, str]]

_MOST_LISTED = 40
# Jupyter typesets what lies between dollar signs, but not inside these classes.
_TABLE = '<table class="tex2jax_ignore mathjax_ignore">'


def figure(value: float | None) -> str:
    """Give six significant digits."""
    if value is None:
        return "none"
    return "infinite" if math.isinf(value) else f"{value:.6g}"


def figure_above(value: float | None) -> str:
    """As `figure`, but never below the value: for a bound that is proved."""
    if value is None:
        return "none"
    return figure(
        float(Context(prec=6, rounding=ROUND_CEILING).plus(Decimal(repr(value))))
    )


def matrix(rows: Iterable[Iterable[float]]) -> str:
    """Give one number, or a matrix as in MATLAB."""
    entries = "; ".join(" ".join(map(figure, row)) for row in rows)
    return f"[{entries}]" if " " in entries else entries


def counted(count: int, noun: str) -> str:
    """Give "1 link" or "2 links"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Join the first few items."""
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def stop_rows(stopped: str | None, notes: Sequence[str]) -> Rows:
    """Say how a run went."""
    rows = [("Note", note) for note in notes]
    if stopped is not None:
        why = "at the time limit" if stopped == "time-limit" else "on request"
        rows.append(("Stopped", f"{why}; this is the best found so far"))
    return rows


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "\ufffd" for c in text)


def _cell(tag: str, text: str, side: str) -> str:
    # Some notebooks look for formulas without regard to classes, but only within one element.
    safe = html.escape(_printable(text)).replace("$", "<span>$</span>")
    return f'<{tag} style="text-align: {side}">{safe}</{tag}>'


def _table(rows: Iterable[str]) -> str:
    return _TABLE + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


class Summarised(ABC):
    """Prints as labelled lines, and shows as a table in a notebook."""

    @abstractmethod
    def _rows(self) -> Rows: ...

    def __str__(self) -> str:
        return "\n".join(
            f"{label:<17}{_printable(value)}" for label, value in self._rows()
        )

    def _repr_html_(self) -> str:
        cells = (
            _cell("th", k, "left") + _cell("td", v, "left") for k, v in self._rows()
        )
        return _table(cells)


def table_text(table: Sequence[Sequence[str]]) -> str:
    """Lay out a heading and rows of figures as lines."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in table)


def table_html(table: Sequence[Sequence[str]]) -> str:
    """Lay out a heading and rows of figures as a table."""
    lines = (
        "".join(_cell("td" if k else "th", cell, "right") for cell in row)
        for k, row in enumerate(table)
    )
    return _table(lines)
