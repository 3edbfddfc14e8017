"""Runs tiles on threads or on a Dask cluster, in order and a few at a time."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from hycube.files.cube import extra
from hycube.protocol.base import HycubeError, require

Job = TypeVar("Job")
Solved = TypeVar("Solved")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
MOST_DEFAULT_WORKERS = 8  # each holds a tile, so this keeps memory under a gibibyte


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_DEFAULT_WORKERS)


def _in_order(
    submit: Callable[[Job], Any], tiles: Iterable[Job], ahead: int, wait: Callable[[Any], Result]
) -> Iterator[Result]:
    pending: deque[Any] = deque()
    try:
        for tile in tiles:
            pending.append(submit(tile))
            if len(pending) > ahead:
                yield wait(pending.popleft())
        while pending:
            yield wait(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def on_threads(
    solve: Callable[[Job], Solved],
    finish: Callable[[Solved], Result],
    tiles: Iterable[Job],
    workers: int,
) -> Iterator[Result]:
    with ThreadPoolExecutor(workers) as pool:
        yield from _in_order(
            lambda tile: pool.submit(lambda: finish(solve(tile))),
            tiles,
            workers,
            lambda future: future.result(),
        )


def _solve_remotely(job: bytes) -> Any:
    solve, tile = pickle.loads(job)
    with threadpool_limits(1):
        return solve(tile)


def _require_hycube(client: Any) -> None:
    """Dask's scheduler unpacks every task, so it needs this hycube just as the workers do.

    They are asked through a function of Python's own, which they can load in any case.
    """
    from pkgutil import resolve_name

    name = "hycube:__version__"
    ours = resolve_name(name)
    advice = f"install hycube {ours} on the scheduler and on every worker"
    for part, run in (("its scheduler", client.run_on_scheduler), ("a worker", client.run)):
        try:
            found = run(resolve_name, name)
        except ImportError as error:
            raise HycubeError(f"{part} has no hycube; {advice}") from error
        for version in found.values() if isinstance(found, dict) else [found]:
            require(version == ours, f"{part} has hycube {version}; {advice}")


def on_cluster(
    solve: Callable[[Job], Solved],
    finish: Callable[[Solved], Result],
    tiles: Iterable[Job],
    address: str,
) -> Iterator[Result]:
    """Each job carries all that it needs, so workers share no files and any may be lost."""
    distributed = extra("distributed", "cluster", "a cluster")

    def wait(future: Any) -> Result:
        while True:
            try:
                return finish(future.result(timeout=WORKER_SECONDS))
            except TimeoutError:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)

    try:
        with distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            _require_hycube(client)
            yield from _in_order(
                lambda tile: client.submit(
                    _solve_remotely, pickle.dumps((solve, tile)), pure=False
                ),
                tiles,
                2 * sum(client.nthreads().values()),
                wait,
            )
    except (
        OSError,
        ValueError,
        ImportError,
        RuntimeError,
        distributed.KilledWorker,
        distributed.CancelledError,
    ) as error:
        raise HycubeError(f"the cluster at {address} failed: {error}") from error
