"""python-control systems whose signals have unique names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ._common import array, optional

if TYPE_CHECKING:
    import control

# Each group of signals, the ports that it has, and the end of its names.
_GROUPS = (
    ("readings", "readings", ""),
    ("commands", "commands", ""),
    ("disturbances", "disturbances", "_disturbance"),
    ("noises", "noises", "_noise"),
    ("errors", "errors", "_error"),
    ("efforts", "efforts", "_effort"),
    ("references", "references", "_reference"),
    ("tracking", "tracking", "_tracking_error"),
    ("local inputs", "readings", "_in"),
    ("local outputs", "commands", "_out"),
)
_STACKS = {
    "w": ("disturbances", "noises", "references"),
    "z": ("errors", "tracking", "efforts"),
}


def _groups(stacks: Iterable[str]) -> list[str]:
    return [group for stack in stacks for group in _STACKS.get(stack, [stack])]


def _distinct(wishes: Sequence[str]) -> list[str]:
    """Give each wish a name of its own. A numbered name is never one that another wished for."""
    stems = [re.sub(r"\W", "_", re.sub(r"\[(\d+)\]", r"\1", wish)) for wish in wishes]
    wanted, taken, names = set(stems), set[str](), []
    for stem in stems:
        name, count = stem, 1
        while name in taken or (count > 1 and name in wanted):
            count += 1
            name = f"{stem}_{count}"
        taken.add(name)
        names.append(name)
    return names


class Signals:
    """Names as `agent_port`, of letters, digits and underscores only.

    python-control refuses dots, and gives brackets and minus signs a meaning. Names that this
    makes equal get a number.
    """

    def __init__(
        self, agents: Sequence[str], ports: Sequence[Mapping[str, list[str]]]
    ) -> None:
        wishes = [
            f"{agent}_{port}{end}"
            for _, key, end in _GROUPS
            for agent, own in zip(agents, ports, strict=True)
            for port in own[key]
        ]
        names = iter(_distinct([*wishes, *(f"k_{agent}" for agent in agents)]))
        self.by_agent = {
            group: [[next(names) for _ in own[key]] for own in ports]
            for group, key, _ in _GROUPS
        }
        self.systems = list(names)
        self._ports = ports

    def stacked(self, *stacks: str) -> list[str]:
        """Give the names in these groups, or in `w` or `z`, one after the other."""
        groups = (self.by_agent[group] for group in _groups(stacks))
        return [name for group in groups for own in group for name in own]

    def ports(self, *stacks: str) -> list[tuple[str, str]]:
        """Give the group and the model's own name of each of those signals."""
        return [
            (group, port)
            for group in _groups(stacks)
            for own in self._ports
            for port in own[group]
        ]


def state_space(
    native: Iterable[tuple[int, int, bytes]],
    name: str,
    inputs: list[str],
    outputs: list[str],
    sample_time: float | None,
) -> control.StateSpace:
    """Make a system of python-control."""
    return optional("control", "control").StateSpace(
        *map(array, native),
        sample_time or 0,
        name=name,
        inputs=inputs,
        outputs=outputs,
        remove_useless_states=False,
    )
