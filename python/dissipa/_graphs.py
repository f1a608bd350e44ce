"""From networkx graphs and lists of pairs to edges. An edge i→j means that j receives from i."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._common import is_instance
from ._frames import edge_rows, is_frame, is_labelled
from .errors import InputError

#: A networkx graph or its edges, a dict by `(sender, receiver)`, a DataFrame with the columns
#: `source` and `target`, or any iterable of `(sender, receiver)` or `(sender, receiver, value)`.
Edges: TypeAlias = Any
Triple: TypeAlias = tuple[Any, Any, Any]

_VIEWS = "networkx.classes.reportviews"
_UNDIRECTED = ("EdgeView", "EdgeDataView", "MultiEdgeView", "MultiEdgeDataView")


def is_graph(value: object) -> bool:
    """Tell whether the value is a networkx graph."""
    return is_instance(value, "networkx", "Graph")


def is_view(value: object) -> bool:
    """Tell whether the value is `G.edges` or `G.edges(...)` of a networkx graph."""
    return is_instance(value, _VIEWS, "OutEdgeView", "OutEdgeDataView")


def is_numeric(rows: Sequence[Any]) -> bool:
    """Tell whether these are rows of numbers, all of one length."""
    return all(
        isinstance(row, tuple | list)
        and len(row) == len(rows[0])
        and all(isinstance(x, numbers.Real) for x in row)
        for row in rows
    )


def looks_like_matrix(rows: Sequence[Any]) -> bool:
    """Tell whether rows that could be edges have the marks of an adjacency matrix."""
    if not rows or not is_numeric(rows) or len(rows[0]) not in (2, 3):
        return False
    table, ends = np.array(rows, dtype=float), [tuple(row[:2]) for row in rows]
    is_odd = len(set(ends)) < len(ends) or any(i == j for i, j in ends)
    if is_odd and np.isin(table, (0, 1)).all():
        return True
    return table.shape == (3, 3) and bool(
        not table.diagonal().any() or (table == table.T).all()
    )


def _value(data: Any, key: str) -> Any:
    """Give the value of an edge, which may be among its attributes."""
    is_block = isinstance(data, Mapping) and "file" in data
    if isinstance(data, Mapping) and not is_block:
        return data.get(key, data.get("weight", 1))
    return data


def _from_view(view: Any, key: str, place: str) -> Iterator[Triple]:
    both_ways = is_instance(view, _VIEWS, *_UNDIRECTED)
    if isinstance(view, Mapping):
        view = view(data=True)  # type: ignore[operator]
    # The key of a parallel edge comes before its data.
    skipped = int(getattr(view, "keys", False) is True)
    for sender, receiver, *rest in view:
        data = rest[-1] if len(rest) > skipped else 1
        if key == "allowed":
            data = data.get(key, True) if isinstance(data, Mapping) else data
            data = bool(data) if isinstance(data, bool | np.bool_) else True
        elif data is None:
            raise InputError(
                f"{place}: the edge from {sender!r} to {receiver!r} lacks the attribute that "
                "`data` names; check its spelling, or pass `default=1` too"
            )
        yield sender, receiver, _value(data, key)
        if both_ways and sender != receiver:
            yield receiver, sender, _value(data, key)


def _from_dict(given: Mapping[Any, Any], key: str, place: str) -> Iterator[Triple]:
    for ends, value in given.items():
        if not isinstance(ends, tuple) or len(ends) != 2:
            raise InputError(f"{place}: expected a key (from, to), not {ends!r}")
        if key == "allowed" and isinstance(value, numbers.Real) and value == 0:
            value = False
        yield *ends, value


def _from_rows(
    rows: Sequence[Any], agents: Sequence[str], key: str, place: str
) -> Iterator[Triple]:
    is_square = bool(rows) and is_numeric(rows) and len(rows) == len(rows[0])
    if is_square and len(rows) >= len(agents) and looks_like_matrix(rows):
        matrix = "a NumPy array" if place == "coupling" else "a networkx graph"
        raise InputError(
            f"{place}: these rows may be edges or an adjacency matrix; give edges as a dict by "
            f"(from, to), and a matrix as {matrix}"
        )
    for item in rows:
        if not isinstance(item, tuple | list) or len(item) not in (2, 3):
            raise InputError(
                f"{place}: expected (from, to) or (from, to, {key}), not {item!r}"
            )
        yield item[0], item[1], item[2] if len(item) == 3 else 1


def _triples(
    given: Edges, agents: Sequence[str], key: str, place: str
) -> Iterable[Triple]:
    if is_graph(given) or is_view(given):
        return _from_view(given.edges if is_graph(given) else given, key, place)
    if is_frame(given) and (rows := edge_rows(given, key, place)) is not None:
        return rows
    if is_labelled(given) and given.index.nlevels == 2 and given.ndim == 1:
        if not given.index.is_unique:
            raise InputError(f"{place}: a pair comes twice; remove one")
        given = given.to_dict()
    if isinstance(given, Mapping):
        return _from_dict(given, key, place)
    is_matrix = is_frame(given) or getattr(given, "ndim", 1) > 1
    if is_matrix or isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"{place}: expected a networkx graph, a dict by (from, to), a list of edges or a table "
            f"with the columns `source` and `target`, but found a {type(given).__name__}"
        )
    return _from_rows(list(given), agents, key, place)


def edges(
    given: Edges, agents: Sequence[str], key: str, place: str
) -> list[dict[str, Any]]:
    """Give `{from, to, key}` for each edge. An undirected edge goes both ways."""
    return [
        {"from": str(sender), "to": str(receiver), key: _value(data, key)}
        for sender, receiver, data in _triples(given, agents, key, place)
    ]


def _is_allowed(sender: Any, receiver: Any, value: Any, place: str) -> bool:
    if isinstance(value, Mapping):
        value = value.get("allowed", True)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # A weight says nothing against a link, unless it is zero.
    is_weight = isinstance(value, numbers.Real | np.ndarray) and np.any(
        np.nan_to_num(np.asarray(value, dtype=float))
    )
    if value is None or is_weight:
        return True
    raise InputError(
        f"{place}: it is unclear whether {value!r} allows the link from {sender!r} to "
        f"{receiver!r}; give True or False, or the pair alone"
    )


def pairs(given: Edges, agents: Sequence[str], place: str) -> list[dict[str, str]]:
    """Give `{from, to}` once for each allowed pair of different agents."""
    ends = dict.fromkeys(
        (str(sender), str(receiver))
        for sender, receiver, value in _triples(given, agents, "allowed", place)
        if _is_allowed(sender, receiver, value, place)
    )
    return [
        {"from": sender, "to": receiver}
        for sender, receiver in ends
        if sender != receiver
    ]
