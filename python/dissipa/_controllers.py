"""From controllers that the user already has to the text or path of a design file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from . import _native
from ._common import FilePath
from ._convert import System, system_keys, text
from ._design import Design
from ._graphs import Edges, edges
from ._problem import Problem
from .errors import CertificateError, InputError

#: A design, the path of a design file, or a local controller for each agent.
Start: TypeAlias = Design | FilePath | Mapping[Any, System] | list[System]


def _given(
    problem: Problem, controllers: Mapping[Any, System] | list[System]
) -> dict[str, Any]:
    if not isinstance(controllers, Mapping):
        count, agents = len(controllers), len(problem.agents)
        if count != agents:
            raise InputError(f"controllers: there are {count} for {agents} agents")
        controllers = dict(zip(problem.agents, controllers, strict=True))
    named = {
        str(agent): system_keys(k, f"controllers.{agent}")
        for agent, k in controllers.items()
    }
    if len(named) < len(controllers):
        raise InputError("controllers: an agent is named twice; remove one")
    # An agent without sensors or without actuators has nothing to give.
    ports = zip(problem.agents, problem._facts["ports"], strict=True)
    idle: dict[str, Any] = {
        a: {} for a, own in ports if not (own["readings"] and own["commands"])
    }
    return idle | named


def source(
    problem: Problem,
    given: Start,
    measurement_links: Edges = None,
    command_links: Edges = None,
) -> str:
    """Give the text of a design with these controllers and no certificate."""
    if not isinstance(given, Mapping | list):
        found = type(given).__name__
        raise InputError(
            f"controllers: expected a dict by agent or a list, but found a {found}"
        )
    links = {"measurement_links": measurement_links, "command_links": command_links}
    return text(
        {
            "problem": problem.to_dict(),
            "controllers": [
                {"agent": a, **keys} for a, keys in _given(problem, given).items()
            ],
            **{
                key: edges(value, problem.agents, "gain", key)
                for key, value in links.items()
                if value is not None
            },
        }
    )


def starting(problem: Problem, start: Start | None) -> str | Path | None:
    """Give a start as text where that is possible, since a worker may not see this disk."""
    if start is None:
        return None
    if isinstance(start, Design):
        return start._text
    if not isinstance(start, str | os.PathLike):
        return source(problem, start)
    draft = _native.Draft.read(start)
    try:
        return draft.verify().json()
    except (CertificateError, InputError):
        return Path(start).absolute()
