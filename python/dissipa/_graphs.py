"""From networkx graphs and lists of pairs to edges. An edge i→j means that j receives from i."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from ._common import is_instance
from .errors import InputError

#: A networkx graph, a dict by `(sender, receiver)`, or a list of `(sender, receiver)` or
#: `(sender, receiver, value)`.
Edges: TypeAlias = Any


def is_graph(value: object) -> bool:
    """Tell whether the value is a networkx graph."""
    return is_instance(value, "networkx", "Graph")


def _triples(given: Edges, key: str, place: str) -> Iterator[tuple[Any, Any, Any]]:
    if is_graph(given):
        for sender, receiver, data in given.edges(data=True):
            value = data.get(key, data.get("weight", 1))
            yield sender, receiver, value
            if not given.is_directed() and sender != receiver:
                yield receiver, sender, value
        return
    if isinstance(given, Mapping):
        given = [
            (*ends, v) if isinstance(ends, tuple) else ends for ends, v in given.items()
        ]
    if not isinstance(given, Iterable):
        raise InputError(
            f"{place}: expected a networkx graph or a list of edges, not {given!r}"
        )
    for item in given:
        if not isinstance(item, tuple | list) or len(item) not in (2, 3):
            raise InputError(
                f"{place}: expected (from, to) or (from, to, {key}), not {item!r}"
            )
        yield item[0], item[1], item[2] if len(item) == 3 else 1


def edges(given: Edges, key: str, place: str) -> list[dict[str, Any]]:
    """Give `{from, to, key}` for each edge. An undirected edge goes both ways."""
    triples = _triples(given, key, place)
    return [
        {"from": str(sender), "to": str(receiver), key: v}
        for sender, receiver, v in triples
    ]


def pairs(given: Edges, place: str) -> list[dict[str, str]]:
    """Give `{from, to}` once for each pair of different agents."""
    ends = dict.fromkeys(
        (str(i), str(j)) for i, j, _ in _triples(given, "weight", place)
    )
    return [
        {"from": sender, "to": receiver}
        for sender, receiver in ends
        if sender != receiver
    ]
