"""Contracts: what one agent must satisfy, its owner's reply, and the network with that reply."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from . import _controllers, _native
from ._common import FilePath
from ._convert import System
from ._design import Design, as_design
from ._model import Model
from ._options import settings
from ._problem import Problem, as_problem
from ._waiting import patiently
from .errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class _File:
    """The text of a contract or of a reply."""

    _text: str = field(repr=False)

    def save(self, path: FilePath) -> None:
        """Write a self-contained file, in JSON."""
        _native.write(path, self._text.encode())

    def to_dict(self) -> dict[str, Any]:
        """Give the keys of the file."""
        return dict(json.loads(self._text))

    @property
    def agent(self) -> str:
        """The agent's name in the network."""
        return str(self.to_dict()["contract"]["agents"][0]["name"])

    @property
    def certified_bound(self) -> float | None:
        """The bound that the network keeps; `None` if it only stays stable."""
        (model,) = self.to_dict()["contract"]["models"].values()
        gain = model["contract"].get("gain")
        return None if gain is None else float(gain)


class Contract(_File):
    """What one agent, with its controller, must satisfy at its ports. It shows no model."""

    @classmethod
    def load(cls, path: FilePath) -> Contract:
        """Read a contract file."""
        return cls(patiently(lambda: _native.read_contract(path)))

    def __repr__(self) -> str:
        return f"<dissipa.Contract for agent {self.agent!r}>"


class Reply(_File):
    """The answer of an agent's owner to its contract. `accept` checks it."""

    @classmethod
    def load(cls, path: FilePath) -> Reply:
        """Read a reply file."""
        return cls(patiently(lambda: _native.read_reply(path)))

    @property
    def is_concealed(self) -> bool:
        """Whether it shows neither the model nor the controller."""
        return "design" not in self.to_dict()

    @property
    def proviso(self) -> str | None:
        """What "the contract is met" is limited to; `None` for signals of any size."""
        return patiently(lambda: _native.conditions(self._text))[0]

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Sentences on what the proof takes unproved; if concealed, on what is vouched for."""
        return tuple(patiently(lambda: _native.conditions(self._text))[1])

    def concealed(self) -> Reply:
        """Give the reply without its model, its controller and its proof, once they are verified.

        Raises:
            CertificateError: The proof fails, or rests on a limit that a contract cannot state.
        """
        return Reply(patiently(lambda: _native.conceal(self._text)))

    def __repr__(self) -> str:
        kind = "concealed" if self.is_concealed else "with its model"
        return f"<dissipa.Reply for agent {self.agent!r}, {kind}>"


def _text(kind: type[Contract | Reply], given: _File | FilePath) -> str:
    if isinstance(given, kind):
        return given._text
    if isinstance(given, str | os.PathLike):
        return kind.load(given)._text
    found = type(given).__name__
    raise InputError(
        f"expected a {kind.__name__} or the path of one, but found a {found}"
    )


def _running(work: Callable[[_native.Run], T]) -> T:
    """Wait for native work, which ends soon after a Ctrl-C."""
    run = _native.Run()
    try:
        return patiently(lambda: work(run))
    finally:
        run.cancel()


def contract(design: Design | FilePath, agent: object) -> Contract:
    """Give what an agent, with its controller, must satisfy for a design to keep its guarantee.

    Any number of agents may be replaced at once by others that meet their contracts.
    `certify(design, slack=0.25)` first makes room for agents that differ more. It also rounds the
    filter poles, which can otherwise tell the other agents' rates and weights exactly.

    Raises:
        InputError: There is no such agent, or it has no supply of its own.
    """
    native = as_design(design)._native
    return Contract(patiently(lambda: _native.issue(native, str(agent))))


def meet(
    contract: Contract | FilePath,
    own: Model | System | Problem | FilePath,
    controller: System | None = None,
    *,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Reply:
    """Design a controller with which your model meets a contract, or check one as it is.

    It is met within the reply's `proviso` and `assumptions`.

    Args:
        contract: The contract, or its file.
        own: Your model, or a problem or problem file with one agent. Its weights are not used.
        controller: One to check, from the measured outputs to the actuated inputs, in
            **positive** feedback.
        time_limit: Give up after this many seconds.
        seed: The same seed and threads give the same result.
        threads: By default one per core.

    Raises:
        CertificateError: The contract is not met; the message names the inequality.
        InputError: The model's signals are not those of the contract.
    """
    text = _text(Contract, contract)
    options = settings({"time_limit": time_limit, "seed": seed, "threads": threads})
    if isinstance(own, Problem | str | os.PathLike):
        problem = as_problem(own)
    else:
        problem = Problem({Contract(text).agent: own})
    if controller is None:
        return Reply(_running(lambda run: run.meet(text, problem._native, options)))
    draft = _native.Draft.parse(_controllers.source(problem, [controller]))
    return Reply(_running(lambda run: run.check(text, draft, options)))


def accept(
    design: Design | FilePath,
    *replies: Reply | FilePath,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Design:
    """Give the design with each replying agent replaced, and the same certified bound.

    A reply that shows its model is verified in full, apart from any supply rates that it states. A
    concealed one becomes an assumption of the design, and its `proviso` says so.

    Raises:
        CertificateError: A reply's proof fails, or it answers another contract.
    """
    if not replies:
        raise InputError("give at least one reply")
    native, texts = as_design(design)._native, [_text(Reply, r) for r in replies]
    options = settings({"time_limit": time_limit, "seed": seed, "threads": threads})
    (found,), stopped, notes = _running(lambda run: run.accept(native, texts, options))
    return Design(found, stopped, notes)
