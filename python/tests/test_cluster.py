"""Executors and checkpoints change where and when work is done, and never its results."""

import json
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import dissipa
from dissipa import Design, Front, InterruptedWarning, Progress
from networks import chain, hopeless

LINKS = [0, 1, 2, 3, 4]


@pytest.fixture(scope="module")
def alone() -> Front:
    front = dissipa.sweep(chain(), links=LINKS)
    assert len(front) >= 3
    return front


@pytest.fixture(scope="module")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Without its dashboard the scheduler still serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


class Counting(Executor):
    """Does up to `limit` tasks at once, and leaves the rest waiting for ever."""

    def __init__(self, limit: int = 1000) -> None:
        self.limit, self.count = limit, 0

    def submit(
        self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any
    ) -> Future[Any]:
        future: Future[Any] = Future()
        self.count += 1
        if self.count <= self.limit:
            future.set_result(fn(*args, **kwargs))
        return future


def interrupt_after(tasks: int) -> Callable[[Progress], None]:
    def watch(progress: Progress) -> None:
        if progress.done == tasks:
            signal.raise_signal(signal.SIGINT)

    return watch


def test_dask_gives_the_same_results(
    client: Client, alone: Front, front: Front, linked: Design
) -> None:
    assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    assert dissipa.sweep(chain(), links=LINKS, executor=client) == alone
    assert all(
        client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    )
    assert dissipa.sweep(chain(), max_links=2, executor=client) == front
    there, here = (
        dissipa.restarts(chain(), 2, max_links=1, executor=e) for e in (client, None)
    )
    assert there == here
    assert here.best.cost == min(design.cost for design in here.designs.values())
    norms = dissipa.monte_carlo(linked, 120, seed=5, executor=client).norms
    np.testing.assert_array_equal(norms, dissipa.monte_carlo(linked, 120, seed=5).norms)


def test_a_worker_is_killed_midway(
    client: Client, alone: Front, tmp_path: Path
) -> None:
    grave = tmp_path / "killed"

    class Fatal(WorkerPlugin):
        """Kills the first worker to begin its second task, so that it dies with work in hand."""

        begun = 0

        def transition(
            self, key: object, start: str, finish: str, **kwargs: object
        ) -> None:
            self.begun += finish == "executing"
            if self.begun == 2:
                try:
                    with grave.open("x") as file:
                        file.write(str(os.getpid()))
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    workers = client.run(os.getpid).values()
    client.register_plugin(Fatal(), name="fatal")
    assert dissipa.sweep(chain(), links=LINKS, executor=client) == alone
    assert int(grave.read_text()) in workers
    with pytest.raises(ProcessLookupError):
        for _ in range(100):
            os.kill(int(grave.read_text()), 0)
            time.sleep(0.1)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_processes_give_the_same_front(alone: Front) -> None:
    # This process has computed before, so a thread pool that outlived a call would hang the forks.
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert dissipa.sweep(chain(), links=LINKS, executor=pool) == alone


def test_an_interrupted_sweep_resumes(alone: Front, tmp_path: Path) -> None:
    def sweep(executor: Executor, **options: Any) -> Front:
        return dissipa.sweep(
            chain(), links=LINKS, executor=executor, checkpoint=tmp_path, **options
        )

    with pytest.warns(InterruptedWarning):
        part = sweep(Counting(2), progress=interrupt_after(2))
    assert (part.stopped, part[:]) == ("interrupted", alone[:2])
    for tasks in (3, 0):
        assert sweep(executor := Counting()) == alone
        assert executor.count == tasks

    # Neither a damaged point nor one with a false certificate is trusted.
    cut, false = sorted(tmp_path.glob("point-*.json"))[:2]
    cut.write_text(cut.read_text()[:100])
    keys = json.loads(false.read_text())
    keys["certificate"]["agents"][0]["P"][0][0] *= -1
    false.write_text(json.dumps(keys))
    assert sweep(executor := Counting()) == alone
    assert executor.count == 2


def test_a_checkpoint_serves_only_the_same_work(linked: Design, tmp_path: Path) -> None:
    executor = Counting()
    where = {"executor": executor, "checkpoint": tmp_path}
    for problem, options in [
        (chain("ab"), {}),
        (chain("ab"), {}),
        (chain("ab", order=0), {}),
        (chain("ab"), {"objective": "certified"}),
    ]:
        dissipa.restarts(problem, [0], max_links=0, **options, **where)
    assert executor.count == 3
    few, many, other = (
        dissipa.monte_carlo(linked, draws, seed=seed, **where).norms
        for draws, seed in [(50, 0), (100, 0), (50, 1)]
    )
    assert executor.count == 6
    assert few.tolist() == many[:50].tolist() != other.tolist()


def test_a_sweep_in_one_pass_keeps_each_point_and_goes_on(
    front: Front, tmp_path: Path
) -> None:
    options = {"max_links": 2, "checkpoint": tmp_path}
    assert dissipa.sweep(chain(), **options) == front
    assert dissipa.sweep(chain(), executor=Counting(0), **options) == front

    # This is what a crash after the first point leaves.
    (path,) = tmp_path.glob("task-*.json")
    record = json.loads(path.read_text())
    path.write_text(
        json.dumps(
            record | {"designs": record["designs"][:1], "stopped": "interrupted"}
        )
    )
    whole = dissipa.sweep(chain(), **options)
    assert (whole.stopped, whole[0].links, len(whole[-1].links)) == (None, [], 2)
    assert whole[0].cost <= front[0].cost
    assert dissipa.sweep(chain(), executor=Counting(0), **options) == whole


def test_a_point_is_on_disk_while_its_sweep_goes_on(tmp_path: Path) -> None:
    def crash(progress: Progress) -> None:
        if any(tmp_path.glob("task-*.json")) and not progress.done:
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError, match="power cut"):
        dissipa.sweep(
            chain("abcdef"),
            all_links=True,
            threads=1,
            checkpoint=tmp_path,
            progress=crash,
        )
    kept = Front(map(Design.load, tmp_path.glob("point-*.json")))
    assert kept[0].links == []


def test_ctrl_c_before_any_result_raises() -> None:
    with pytest.raises(KeyboardInterrupt):
        dissipa.sweep(
            chain(), links=LINKS, executor=Counting(0), progress=interrupt_after(0)
        )


def test_errors_come_back_from_the_workers(client: Client) -> None:
    with pytest.raises(dissipa.NoDesignError):
        dissipa.sweep(hopeless(), links=[0, 1], executor=client)
    with pytest.raises(dissipa.InputError, match="below the 6"):
        dissipa.sweep(chain(), blocks=[1], executor=client)
