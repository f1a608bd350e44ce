"""From the arguments of `Problem` to the keys of a problem file."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

from ._convert import is_system
from ._coupling import coupling_keys
from ._frames import by_agent, is_frame, is_labelled
from ._graphs import is_graph
from ._model import Model
from ._plants import Divided
from .errors import InputError


def _is_list(agents: Any) -> bool:
    """Tell several agents from one system: a tuple may be either."""
    if isinstance(agents, tuple):
        return any(isinstance(item, Model) or is_system(item) for item in agents)
    return isinstance(agents, list)


def _by_name(agents: Any, coupling: Any) -> dict[Hashable, Any]:
    """Give each agent's model, in the agents' order."""
    nodes = list(coupling) if is_graph(coupling) else None
    if is_labelled(agents) and not is_frame(agents):
        if not agents.index.is_unique:
            raise InputError("agents: a name is used twice; rename one")
        agents = agents.to_dict()
    if isinstance(agents, Mapping):
        named = dict(agents)
    elif _is_list(agents):
        named = dict(enumerate(agents))
    elif nodes is not None:
        named = dict.fromkeys(nodes, agents)
    else:
        raise InputError(
            "agents: give a dict or a list of models, or one model and a graph"
        )
    names = Counter(map(str, named))
    for name, count in names.items():
        if count > 1:
            raise InputError(f"agents: the name {name!r} is used twice; rename one")
    for node in nodes or ():
        if str(node) not in names:
            advice = (
                ""
                if isinstance(agents, Mapping)
                else "; give the agents as a dict by node"
            )
            raise InputError(f"coupling: the node {node!r} is not an agent{advice}")
    return named


def _places(
    named: Mapping[Hashable, Any], coupling: Any, positions: Any
) -> dict[str, Any]:
    """Give the position of each agent that has one."""
    places: dict[str, Any] = {}
    if is_graph(coupling):
        nodes = coupling.nodes(data=True)
        places = {
            str(node): data.get("position", data.get("pos")) for node, data in nodes
        }
    if is_labelled(positions):
        positions = by_agent(positions, list(map(str, named)), "positions")
    if positions is not None:
        if not isinstance(positions, Mapping):
            if len(positions) != len(named):
                raise InputError(
                    f"positions: there are {len(positions)} for {len(named)} agents"
                )
            positions = dict(zip(named, positions, strict=True))
        places |= {str(agent): place for agent, place in positions.items()}
    for stranger in places.keys() - set(map(str, named)):
        raise InputError(f"positions: {stranger!r} is not an agent")
    return places


def _agent_keys(
    named: Mapping[Hashable, Any], coupling: Any, positions: Any
) -> dict[str, Any]:
    """Give `models` and `agents`. Equal models become one, so that they are prepared once."""
    places = _places(named, coupling, positions)
    models: dict[str, Any] = {}
    known: dict[tuple[str | None, str], str] = {}
    agents = []
    for agent, given in named.items():
        is_model = isinstance(given, Model)
        keys = (given if is_model else Model(given, name=str(agent))).to_dict()
        wish = given.name if is_model else None
        identity = (wish, json.dumps(keys))
        if identity not in known:
            name = wish or str(agent)
            while name in models:
                name += "'"
            known[identity], models[name] = name, keys
        place = places.get(str(agent))
        agents.append({"name": str(agent), "model": known[identity], "position": place})
    return {"models": models, "agents": agents}


def network_keys(agents: Any, coupling: Any, positions: Any) -> dict[str, Any]:
    """Give the keys that say what the agents are, and how they are coupled."""
    if isinstance(agents, Divided):
        places = _places(agents.shares, None, positions)
        shares = [
            {"name": str(agent), "position": places.get(str(agent)), **share}
            for agent, share in agents.shares.items()
        ]
        return {"plant": agents.plant, "agents": shares or None}
    named = _by_name(agents, coupling)
    keys = _agent_keys(named, coupling, positions)
    return keys | {"coupling": coupling_keys(coupling, list(map(str, named)))}
