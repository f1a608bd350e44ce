"""Whether a `coupling` is edges or the matrix `H`."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ._frames import coupling_blocks, edge_rows, is_frame, is_labelled
from ._graphs import edges, is_graph, is_numeric, is_view, looks_like_matrix
from .errors import InputError


def _joins_agents(rows: Sequence[Any], agents: Sequence[str]) -> bool:
    """Tell whether each row is a pair of agents, perhaps with a gain."""
    names = set(agents)
    return all(
        isinstance(row, tuple | list)
        and len(row) in (2, 3)
        and {*map(str, row[:2])} <= names
        for row in rows
    )


def _lists_are_edges(rows: Sequence[Any], agents: Sequence[str]) -> bool:
    """Lists are the rows of `H`, unless they start with names that no matrix could hold."""
    if not _joins_agents(rows, agents):
        return False
    if not all(str(end).isdigit() for row in rows for end in row[:2]):
        return True
    ends = {(row[0], row[1]) for row in rows if row[0] != row[1] and len(row) == 3}
    if len(ends) == len(rows) == 3 and not looks_like_matrix(rows):
        warnings.warn(
            "coupling: lists are read as the rows of the matrix H, though these could be edges; "
            "give edges as tuples, and H as a NumPy array",
            stacklevel=4,
        )
    return False


def _tuples_are_edges(rows: Sequence[Any], agents: Sequence[str]) -> bool:
    """Judge the rows of a tuple, a `zip` or the like, which may well be those of `H`."""
    ends = [end for row in rows for end in row[:2]]
    if not is_numeric(rows):
        is_entry = all(isinstance(end, numbers.Real | str) for end in ends)
        return (
            not is_entry
            or any(end in agents for end in ends)
            or _joins_agents(rows, agents)
        )
    if len(rows[0]) not in (2, 3) or not all(x >= 0 and x % 1 == 0 for x in ends):
        return False
    is_small = len(rows) == len(rows[0]) == 2
    if _joins_agents(rows, agents):
        # Both readings of ((0, 1), (1, 0)) are the same coupling.
        is_same = list(rows) == [(0, 1), (1, 0)] and list(agents) == ["0", "1"]
        is_open = looks_like_matrix(rows) or (is_small and not is_same)
        if len(rows) < len(agents) or not is_open:
            return True
    elif is_small or looks_like_matrix(rows):
        return False
    raise InputError(
        "coupling: these rows may be edges or the matrix H; give edges as a dict by "
        "(from, to), with the agents' names, and H as a NumPy array"
    )


def coupling_keys(coupling: Any, agents: Sequence[str]) -> dict[str, Any] | None:
    """Give the key `coupling`. Tuples are edges, and lists and arrays are the matrix `H`."""
    if coupling is None:
        return None
    if is_frame(coupling):
        listed = edge_rows(coupling, "gain", "coupling")
        if listed is None and (listed := coupling_blocks(coupling, agents)) is None:
            return {"H": coupling.to_numpy()}
        return {
            "edges": [{"from": str(i), "to": str(j), "gain": x} for i, j, x in listed]
        }
    if is_graph(coupling) or is_view(coupling) or isinstance(coupling, Mapping):
        are_edges = True
    elif is_labelled(coupling):
        are_edges = coupling.dtype == object or coupling.index.nlevels == 2
    elif (
        isinstance(coupling, str | bytes | os.PathLike)
        or hasattr(coupling, "shape")
        or not isinstance(coupling, Iterable)
    ):
        are_edges = False
    else:
        is_plain, coupling = (
            isinstance(coupling, list | set | frozenset),
            list(coupling),
        )
        if all(isinstance(row, tuple) for row in coupling):
            are_edges = is_plain or not coupling or _tuples_are_edges(coupling, agents)
        else:
            are_edges = _lists_are_edges(coupling, agents)
    if are_edges:
        return {"edges": edges(coupling, agents, "gain", "coupling")}
    return {"H": coupling}
