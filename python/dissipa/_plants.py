"""A network that is given as one plant, and the agents' shares of it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._common import is_instance
from ._convert import System
from ._model import Model
from .errors import InputError

#: Each agent's `controls`, `measurements` and perhaps `states`, in a dict by agent or in a list.
Shares: TypeAlias = Mapping[Any, Mapping[str, Any]] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Divided:
    """The keys of a `plant`, and of each agent's share. With no shares, one agent has all."""

    plant: dict[str, Any]
    shares: dict[Hashable, Any]


def _shares(agents: Shares) -> dict[Hashable, Any]:
    if not isinstance(agents, Mapping | list | tuple) or not agents:
        raise InputError("agents: give a dict or a list of shares, with at least one")
    given = list(agents.items() if isinstance(agents, Mapping) else enumerate(agents))
    for agent, share in given:
        if not isinstance(share, Mapping):
            raise InputError(
                f"agents.{agent}: expected a dict with `controls` and `measurements`, but found "
                f"a {type(share).__name__}"
            )
    shares = {share.get("name", agent): share for agent, share in given}
    if len(shares) < len(given):
        raise InputError("agents: a name is used twice; rename one")
    return shares


def divided(
    plant: Model | System, nmeas: int | None, ncon: int | None, agents: Shares | None
) -> Divided:
    """Take the arguments of `Problem.from_plant`."""
    if isinstance(plant, Model):
        keys = plant.to_dict()
    else:
        keys = Model(plant, name="plant").to_dict()
        if is_instance(plant, "control", "StateSpace") and plant.nstates:
            keys["states"] = plant.state_labels
    counts = {"nmeas": nmeas, "ncon": ncon}
    keys |= {key: count for key, count in counts.items() if count is not None}
    return Divided(keys, {} if agents is None else _shares(agents))
