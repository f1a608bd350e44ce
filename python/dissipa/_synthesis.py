"""Designing: one design, a front, restarts, and certificates for given controllers."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _controllers
from ._batch import Workers, execute
from ._common import FilePath, Stop, cores, real, whole
from ._controllers import Start
from ._convert import System
from ._design import Design
from ._front import Front
from ._graphs import Edges
from ._options import CertifyOptions, Options, Settings, settings
from ._problem import Problem, as_problem
from ._progress import Watcher
from ._tasks import Certification, Result, Synthesis
from .errors import InputError, InterruptedWarning, NoDesignError

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _conclude(results: Sequence[Result]) -> Stop | None:
    """Say why a run ended early, or raise if it has no design at all."""
    stops = {result.stopped for result in results}
    found = any(result.designs for result in results)
    if "interrupted" in stops:
        if not found:
            raise KeyboardInterrupt("there was no certified design yet")
        warnings.warn(
            "interrupted; this is the best found so far", InterruptedWarning, 3
        )
        return "interrupted"
    if not found:
        raise NoDesignError(_why_none(results[0]))
    return "time-limit" if "time-limit" in stops else None


def _why_none(result: Result) -> str:
    return result.failure or "the time limit passed before there was a certified design"


def _failed(result: Result) -> bool:
    return not result.designs and result.stopped != "interrupted"


def design(
    problem: Problem | FilePath,
    *,
    start: Start | None = None,
    progress: Watcher = None,
    **options: Unpack[Options],
) -> Design:
    """Design controllers and links; with no budget, at the knee of the front.

    Ctrl-C returns the best certified design so far, with an `InterruptedWarning`. It raises
    `KeyboardInterrupt` if there is none yet, or if it comes a second time.

    Args:
        problem: The problem, or its file.
        start: A design, design file or dict of local controllers to continue from. A design's
            agents are matched by name.
        progress: `True` to print it, or a function that takes a `Progress`.
        **options: See `Options`.

    Raises:
        InputError: The problem or an option is malformed.
        NoDesignError: No certified design was found; the message says why.
    """
    problem = as_problem(problem)
    task = Synthesis(problem, settings(options), _controllers.starting(problem, start))
    results = execute([task], progress)
    _conclude(results)
    return results[0].designs[0]


def certify(
    subject: Problem | Design | FilePath,
    controllers: Mapping[Any, System] | list[System] | None = None,
    *,
    measurement_links: Edges = None,
    command_links: Edges = None,
    slack: float | None = None,
    progress: Watcher = None,
    **options: Unpack[CertifyOptions],
) -> Design:
    """Find a certificate for controllers that you already have, and evaluate them as they are.

    Args:
        subject: The problem or its file; without `controllers`, a design or design file.
        controllers: Each agent's, from its measured outputs to its actuated inputs, in
            **positive** feedback.
        measurement_links: The blocks of `Hm` as a graph or as `(sender, receiver, gain)`, the
            diagonal included. By default each controller reads its own agent.
        command_links: Likewise `Hc`.
        slack: Leave room for contracts: claim a bound this share above the least.
        progress: As for `design`.
        **options: See `CertifyOptions`.

    Raises:
        InputError: A controller does not fit its agent.
        NoDesignError: No certificate was found; the message says why.
    """
    source: str | Path
    if controllers is not None:
        problem = (
            subject.problem if isinstance(subject, Design) else as_problem(subject)
        )
        source = _controllers.source(
            problem, controllers, measurement_links, command_links
        )
    elif measurement_links is not None or command_links is not None:
        raise InputError("links go only with `controllers`")
    elif isinstance(subject, Design):
        source = subject._text
    elif isinstance(subject, str | os.PathLike):
        source = Path(subject)
    else:
        raise InputError("give a problem with `controllers`, or a design file")
    checked = settings(options, CertifyOptions.__annotations__)
    room = None if slack is None else real("slack", slack)
    task = Certification(source, replace(checked, slack=room))
    results = execute([task], progress)
    _conclude(results)
    return results[0].designs[0]


def _values(name: str, given: object) -> list[Any]:
    if (
        isinstance(given, str)
        or not isinstance(given, Iterable)
        or not (values := list(given))
    ):
        raise InputError(
            f"{name} must be a list with at least one entry, not {given!r}"
        )
    return values


def _seeds(seeds: int | Iterable[int], options: Mapping[str, object]) -> list[int]:
    if options.get("seed") is not None:
        raise InputError("give `seed` or `seeds`, not both")
    if not isinstance(seeds, Iterable):
        return list(range(whole("seeds", seeds, 1)))
    return list(
        dict.fromkeys(whole("a seed", seed) for seed in _values("seeds", seeds))
    )


def _distribute(
    problem: Problem | FilePath,
    variants: Sequence[Settings],
    start: Start | None,
    where: tuple[Watcher, Workers, FilePath | None],
    *,
    whole_front: bool = False,
) -> list[Result]:
    problem = as_problem(problem)
    source = _controllers.starting(problem, start)
    # Rounding may depend on the number of threads, so it is fixed here and not on the worker.
    threads = variants[0].threads or (cores() if len(variants) == 1 else 1)
    tasks = [
        Synthesis(problem, replace(v, threads=threads), source, whole_front)
        for v in variants
    ]
    return execute(tasks, *where, threads)


def sweep(
    problem: Problem | FilePath,
    *,
    links: Iterable[int] | None = None,
    blocks: Iterable[int] | None = None,
    gammas: Iterable[float] | None = None,
    seeds: int | Iterable[int] | None = None,
    executor: Workers = None,
    checkpoint: FilePath | None = None,
    start: Start | None = None,
    progress: Watcher = None,
    **options: Unpack[Options],
) -> Front:
    """Design the front of cost against links.

    By default one task grows the network from no links, as `dissipa sweep` does. With a list of
    budgets, each is a task of its own, and they run side by side. Ctrl-C returns the points so
    far.

    Args:
        problem: The problem, or its file.
        links: A `max_links` for each task.
        blocks: Instead, a `max_blocks` for each.
        gammas: Instead, a `gamma` for each.
        seeds: Run each task from all these seeds, or this many, and keep the best points.
        executor: A Dask client or a `concurrent.futures` executor. By default, local threads.
        checkpoint: A folder for finished points. The same call resumes from it.
        start: As for `design`.
        progress: As for `design`.
        **options: See `Options`. A budget ends the default sweep there.

    Raises:
        NoDesignError: No task found a design. If only some fail, the front's `notes` say so.
    """
    lists = {"links": links, "blocks": blocks, "gammas": gammas}
    keys = {"links": "max_links", "blocks": "max_blocks", "gammas": "gamma"}
    given = [name for name, values in lists.items() if values is not None]
    if len(given) > 1 or any(options.get(keys[name]) is not None for name in given):
        raise InputError(
            "give only one budget, or only one of `links`, `blocks` and `gammas`"
        )
    budgets = [
        {keys[name]: value} for name in given for value in _values(name, lists[name])
    ]
    restarted = (
        [{}] if seeds is None else [{"seed": seed} for seed in _seeds(seeds, options)]
    )
    changes = [budget | seed for budget in budgets or [{}] for seed in restarted]
    variants = {settings({**options, **change}): change for change in changes}

    where = progress, executor, checkpoint
    results = _distribute(
        problem, list(variants), start, where, whole_front=not budgets
    )
    stopped = _conclude(results)
    notes = [note for result in results for note in result.notes]
    for change, result in zip(variants.values(), results, strict=True):
        if _failed(result):
            task = ", ".join(f"{key}={value}" for key, value in change.items())
            notes.append(f"With {task}: {_why_none(result)}")
    return Front(
        (point for result in results for point in result.designs), stopped, notes
    )


@dataclass(frozen=True)
class Restarts:
    """Designs of one problem from many seeds.

    Attributes:
        best: The one of least cost, with `gamma`'s price if there is one; of equals, the first.
        designs: By seed.
        failures: By seed, why it gave no design.
        stopped: Why the run ended early, if it did.
    """

    best: Design
    designs: dict[int, Design]
    failures: dict[int, str]
    stopped: Stop | None


def restarts(
    problem: Problem | FilePath,
    seeds: int | Iterable[int],
    *,
    executor: Workers = None,
    checkpoint: FilePath | None = None,
    start: Start | None = None,
    progress: Watcher = None,
    **options: Unpack[Options],
) -> Restarts:
    """Run `design` from each of these seeds, or from 0 to `seeds - 1`, side by side.

    The other arguments are those of `sweep`.
    """
    variants = [settings({**options, "seed": seed}) for seed in _seeds(seeds, options)]
    results = _distribute(problem, variants, start, (progress, executor, checkpoint))
    stopped = _conclude(results)
    by_seed = {
        variant.seed: result for variant, result in zip(variants, results, strict=True)
    }
    designs = {
        seed: result.designs[0] for seed, result in by_seed.items() if result.designs
    }
    failures = {
        seed: _why_none(result) for seed, result in by_seed.items() if _failed(result)
    }
    price = variants[0].gamma or 0.0
    best = min(designs.values(), key=lambda found: found.cost + price * found._charge())
    return Restarts(best, designs, failures, stopped)
