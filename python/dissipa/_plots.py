"""Plots on matplotlib axes. Colours are Okabe and Ito's, and never the only difference."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ._common import Array, optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#bbbbbb"
_STYLES = {
    "nominal": (_BLUE, "-", "o"),
    "worst found": (_ORANGE, "--", "s"),
    "worst bound": (_GREEN, ":", "v"),
    "certified bound": (_GREEN, "-.", "^"),
    "lower bound": ("black", ":", ""),
}
# With more agents or signals, their names would hide the picture.
_MOST_NAMES = 40


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        return cast(
            "Axes",
            optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1],
        )
    return ax


def _places(
    agents: Sequence[str], positions: Mapping[str, Sequence[float]]
) -> dict[str, Array]:
    """Use the agents' positions if all have one, and otherwise a circle."""
    if len(positions) == len(agents):
        return {
            agent: np.array([*positions[agent], 0, 0][:2], dtype=float)
            for agent in agents
        }
    turns = np.linspace(0, math.tau, len(agents), endpoint=False)
    return dict(
        zip(agents, np.column_stack([np.sin(turns), np.cos(turns)]), strict=True)
    )


def network(
    ax: Axes | None,
    agents: Sequence[str],
    positions: Mapping[str, Sequence[float]],
    coupling: Sequence[tuple[str, str]],
    links: Sequence[tuple[str, str]],
) -> Axes:
    """Draw coupling as straight grey lines, and links as bent arrows."""
    ax, places = _axes(ax), _places(agents, positions)
    gap = np.full(2, np.nan)
    lines = np.reshape([(places[i], places[j], gap) for i, j in coupling], (-1, 2))
    ax.plot(*lines.T, color=_GREY, linewidth=0.8, zorder=1, label="physical coupling")
    ax.plot([], [], color=_ORANGE, marker=">", label="link, to its receiver")
    arrow = {"arrowstyle": "-|>", "color": _ORANGE, "connectionstyle": "arc3,rad=0.15"}
    for sender, receiver in links:
        ends = tuple(places[receiver]), tuple(places[sender])
        ax.annotate(
            "",
            *ends,
            arrowprops={**arrow, "shrinkA": 5, "shrinkB": 5, "mutation_scale": 14},
            zorder=2,
        )
    ax.scatter(*np.transpose(list(places.values())), color=_BLUE, zorder=3)
    if len(agents) <= _MOST_NAMES:
        for agent, (x, y) in places.items():
            ax.annotate(
                agent, (x, y), (5, 5), textcoords="offset points", parse_math=False
            )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12)
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    return ax


def blocks(
    ax: Axes | None, agents: Sequence[str], nonzero: Sequence[tuple[bool, int, int]]
) -> Axes:
    """Draw each block at its sender's column and its receiver's row."""
    ax, count = _axes(ax), len(agents)
    size = min(16.0, 200 / count)
    for wanted, label, marker, colour, scale in (
        (True, "measurement", "s", _BLUE, 1.0),
        (False, "command", "o", _ORANGE, 0.6),
    ):
        ends = np.reshape(
            [(i, j) for measures, i, j in nonzero if measures == wanted], (-1, 2)
        )
        ax.plot(*ends.T, marker, color=colour, markersize=scale * size, label=label)
    if count <= _MOST_NAMES:
        ax.set_xticks(range(count), agents, rotation=90, parse_math=False)
        ax.set_yticks(range(count), agents, parse_math=False)
    ax.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), aspect="equal")
    ax.set(xlabel="Sender", ylabel="Receiver")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def frequencies(a: Array, peak: float | None, sample_time: float | None) -> Array:
    """Span a decade beyond a loop's poles, and include its peak."""
    poles = np.linalg.eigvals(a).astype(complex)
    top = math.inf if sample_time is None else math.pi / sample_time
    if sample_time is not None:
        poles = np.log(poles[poles != 0]) / sample_time
    rates = np.minimum(np.abs(poles) if poles.size else np.ones(1), top)
    peaks = [peak] if peak and math.isfinite(peak) else []
    # Poles very far from the middle belong to idle or nearly static parts of a controller.
    middle = np.median(rates)
    low, high = max(rates.min(), middle / 1e3), min(rates.max(), middle * 1e3)
    grid = np.geomspace(
        min([low, *peaks]) / 10, min(max([high, *peaks]) * 10, top), 300
    )
    return np.sort(np.append(grid, peaks))


def _levels(
    ax: Axes, levels: Mapping[str, float | None], *, upright: bool = False
) -> None:
    for label, level in levels.items():
        if level is not None:
            colour, line, _ = _STYLES[label]
            (ax.axvline if upright else ax.axhline)(
                level, color=colour, ls=line, label=label
            )


def gain(
    ax: Axes | None, omega: Array, values: Array, levels: Mapping[str, float | None]
) -> Axes:
    """Draw singular values against frequency."""
    ax = _axes(ax)
    ax.loglog(omega, values[:, 0], color=_BLUE, zorder=3, label="nominal, largest")
    if values.shape[1] > 1:
        ax.loglog(omega, values[:, 1:_MOST_NAMES], color=_GREY, linewidth=0.7)
    _levels(ax, levels)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], values.max() / 1e4))
    ax.set(xlabel="Frequency (rad/s)", ylabel="Singular values from w to z")
    ax.legend()
    return ax


def front(
    ax: Axes | None,
    links: Sequence[int],
    figures: Mapping[str, Sequence[float | None]],
    knee: tuple[int, float],
    lower_bound: float | None,
) -> Axes:
    """Draw each figure against the number of links."""
    ax = _axes(ax)
    for label, values in figures.items():
        if any(value is not None for value in values):
            colour, line, marker = _STYLES[label]
            heights = np.array(values, dtype=float)
            ax.plot(links, heights, color=colour, ls=line, marker=marker, label=label)
    ax.plot(*knee, "o", color="black", fillstyle="none", markersize=14, label="knee")
    _levels(ax, {"lower bound": lower_bound})
    if ax.dataLim.y1 > 20 * ax.dataLim.y0 > 0:
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(
        optional("matplotlib.ticker", "plot").MaxNLocator(integer=True, min_n_ticks=1)
    )
    ax.set(xlabel="Links", ylabel="Gain from w to z")
    ax.legend()
    return ax


def histogram(
    ax: Axes | None, norms: Array, levels: Mapping[str, float | None]
) -> Axes:
    """Draw the spread of the norm over random draws."""
    ax, finite = _axes(ax), norms[np.isfinite(norms)]
    ax.hist(
        finite,
        bins="sqrt",
        color=_GREY,
        label=f"{len(finite)} of {len(norms)} draws stable",
    )
    _levels(ax, levels, upright=True)
    ax.set(xlabel="H-infinity norm", ylabel="Draws")
    ax.legend()
    return ax


def signals(ax: Axes | None, times: Array, columns: Mapping[str, Array]) -> Axes:
    """Draw signals against time."""
    ax = _axes(ax)
    lines = [ax.plot(times, values, label=name)[0] for name, values in columns.items()]
    ax.set(xlabel="Time (s)", ylabel="Value")
    if 0 < len(lines) <= _MOST_NAMES // 3:
        for text in ax.legend(lines, list(columns)).get_texts():
            text.set_parse_math(False)
    return ax
