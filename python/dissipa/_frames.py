"""The labels of pandas' tables: followed where they name agents, and never contradicted."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._common import is_instance
from .errors import InputError

_ENDS = (("source", "target"), ("from", "to"), ("sender", "receiver"))


def is_frame(value: object) -> bool:
    """Tell whether the value is a DataFrame."""
    return is_instance(value, "pandas", "DataFrame")


def is_labelled(value: object) -> bool:
    """Tell whether the value is a DataFrame or a Series."""
    return is_frame(value) or is_instance(value, "pandas", "Series")


def _labels(axis: Any) -> list[str] | None:
    """Give an axis's labels, unless they are those that pandas makes up."""
    if is_instance(axis, "pandas", "RangeIndex") and list(axis) == [*range(len(axis))]:
        return None
    return [str(label) for label in axis]


def _owners(axis: Any, agents: Sequence[str], place: str) -> list[str] | None:
    """Give the agent that each label names. `None` means that the order is the agents'."""
    labels = _labels(axis)
    if labels is None:
        numbers = [str(k) for k in axis]
        if sorted(numbers) == sorted(agents) and numbers != list(agents):
            raise InputError(
                f"{place}: the labels 0, 1, … may be positions, or the agents, which are in "
                "another order; pass `.to_numpy()`, or give the labels as strings"
            )
        return None
    spelt: dict[str, list[str]] = {}
    for agent in agents:
        spelt.setdefault(agent.strip().casefold(), []).append(agent)
    exact = set(agents)
    found = [
        [label] if label in exact else spelt.get(label.strip().casefold(), [])
        for label in labels
    ]
    strangers = [x for x, own in zip(labels, found, strict=True) if len(own) != 1]
    if not strangers:
        return [own[0] for own in found]
    words = {word for x in labels for word in re.split(r"[\W_]+", x.casefold())}
    stems = [x.casefold() for x in labels]
    if (
        any(found)
        or words & spelt.keys()
        or any(
            x.startswith(f"{a}{mark}") for x in stems for a in spelt for mark in "._"
        )
    ):
        raise InputError(
            f"{place}: the label {strangers[0]!r} is not an agent; label each row and column with "
            "its agent's name, or pass `.to_numpy()` to take them in the agents' order"
        )
    warnings.warn(
        f"{place}: the labels {labels[0]!r}, … name no agent, so the agents' order is assumed; "
        "pass `.to_numpy()` to say so",
        stacklevel=5,
    )
    return None


def edge_rows(frame: Any, key: str, place: str) -> list[tuple[Any, ...]] | None:
    """Give `(sender, receiver, value)` for each row, if the columns are those of an edge list."""
    columns = {str(label).strip().casefold(): label for label in frame.columns}
    ends = next((pair for pair in _ENDS if set(pair) <= columns.keys()), None)
    if ends is None or sorted(map(str, frame.index)) == sorted(map(str, frame.columns)):
        return None
    value = next((name for name in (key, "weight") if name in columns), None)
    others = [label for name, label in columns.items() if name not in ends]
    if value is None and others and key != "allowed":
        warnings.warn(
            f"{place}: no column is named `{key}` or `weight`, so each {key} is 1, and "
            f"{others[0]!r} is passed over",
            stacklevel=5,
        )
    # Column by column, since a row would turn whole-number names into floats.
    values = [1] * len(frame) if value is None else frame[columns[value]].tolist()
    if key == "allowed" and value != key:
        values = [True] * len(frame)
    return list(
        zip(*(frame[columns[end]].tolist() for end in ends), values, strict=True)
    )


def coupling_blocks(
    frame: Any, agents: Sequence[str]
) -> list[tuple[str, str, Any]] | None:
    """Give the nonzero blocks of a labelled `H`. `None` means that it is in the agents' order."""
    rows, columns = (_owners(axis, agents, "coupling") for axis in frame.axes)
    if rows is None or columns is None:
        known = rows or columns or []
        if known != sorted(known, key=agents.index):
            raise InputError(
                "coupling: only the rows or only the columns name agents, and not in the agents' "
                "order; label both"
            )
        return None
    # Anything that is not plainly zero stays, for the reader to judge.
    values, filled = frame.to_numpy(), frame.ne(0).fillna(True).to_numpy(dtype=bool)
    pairs = {(rows[i], columns[j]) for i, j in np.argwhere(filled)}
    rank = {agent: k for k, agent in enumerate(agents)}
    receivers, senders = np.array(rows), np.array(columns)
    return [
        (sender, receiver, values[np.ix_(receivers == receiver, senders == sender)])
        for receiver, sender in sorted(pairs, key=lambda ends: [rank[x] for x in ends])
    ]


def by_agent(table: Any, agents: Sequence[str], place: str) -> Any:
    """Give the rows of a table: in a dict if its labels name agents, or else in a list."""
    owners, rows = _owners(table.index, agents, place), table.to_numpy().tolist()
    if owners is None:
        return rows
    if len(set(owners)) < len(owners):
        raise InputError(f"{place}: an agent has two rows; remove one")
    return dict(zip(owners, rows, strict=True))


def check_axes(frame: Any, place: str) -> None:
    """Refuse a matrix whose rows and columns have the same labels in different orders."""
    rows, columns = (_labels(axis) or [] for axis in frame.axes)
    if rows != columns and sorted(rows) == sorted(columns):
        raise InputError(
            f"{place}: the rows and the columns have the same labels in different orders; put "
            "them in one order, or pass `.to_numpy()`"
        )


def check_order(model: Mapping[str, Any], place: str) -> None:
    """Refuse a model whose labels put the same states or signals in two orders."""
    lists: list[tuple[str, str, list[str]]] = []

    def note(key: str, value: Any, *signals: str) -> None:
        if is_labelled(value) and value.ndim == len(signals):
            for kind, axis in zip(signals, value.axes, strict=True):
                lists.append((kind, key, _labels(axis) or []))

    for kind in ("inputs", "outputs", "actuated", "measured"):
        if isinstance(model.get(kind), list | tuple | Mapping):
            lists.append((kind, kind, list(map(str, model[kind]))))
    for key, rows, columns in (
        ("A", "states", "states"),
        ("E", "states", "states"),
        ("B", "states", "inputs"),
        ("C", "outputs", "states"),
        ("D", "outputs", "inputs"),
    ):
        note(key, model.get(key), rows, columns)
        if key in "BC":
            note(key, model.get(key), "states")
    for table, key, kind in (
        ("weights", "disturbance", "inputs"),
        ("weights", "output", "outputs"),
        ("weights", "control", "actuated" if "actuated" in model else "inputs"),
        ("weights", "noise", "measured" if "measured" in model else "outputs"),
        ("delays", "input", "inputs"),
        ("delays", "output", "outputs"),
    ):
        if isinstance(model.get(table), Mapping):
            note(f"{table}.{key}", model[table].get(key), kind)
    for (kind, key, one), (same, second, other) in itertools.combinations(lists, 2):
        shared = [x for x in one if x in other], [x for x in other if x in one]
        if kind == same and shared[0] != shared[1]:
            raise InputError(
                f"{place}.{second}: the {kind} are labelled {', '.join(other)}, but "
                f"{', '.join(one)} in `{key}`; put them in one order"
            )
