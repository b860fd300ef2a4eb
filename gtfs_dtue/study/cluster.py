"""Doing a study's tasks: in this process, or side by side on Dask."""

import importlib
import importlib.util
import logging
import os
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from gtfs_dtue.errors import InputError, RunError
from gtfs_dtue.study.cache import code_checksum
from gtfs_dtue.study.forking import PRELOAD, start_method
from gtfs_dtue.utils.compiled import threads

logger = logging.getLogger(__name__)

# A pool applies a function to named, pickled tasks, and gives each name with its result or error as it ends.
Tasks = Iterator[tuple[Hashable, bytes]]
Outcomes = Iterator[tuple[Any, Any]]
Pool = Callable[[Callable[[Any], Any], Tasks], Outcomes]

_LOCAL = "127.0.0.1"
_CONNECT_S = 10
_MOST_WORKERS = max(64, 4 * (os.cpu_count() or 1))
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "100GB", "distributed.worker.profile.enabled": False}
_ONE_AT_A_TIME = threading.Lock()  # the solver holds the whole process's linear algebra to one thread


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """The pool that was asked for. A cluster starts in the background, while the study is checked."""
    _check(workers, scheduler)
    if not (workers or scheduler):
        yield _in_process
        return
    with ExitStack() as stack, ThreadPoolExecutor(1) as starter:
        yield partial(_on_cluster, starter.submit(_connect, stack, workers, scheduler))


def _check(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler:
        raise InputError("--workers starts a cluster, and --scheduler joins one. Give only one of them.")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"--workers is {workers!r}. It must be a whole number, 1 or more.")
    if workers and workers > _MOST_WORKERS:
        raise InputError(f"--workers is above {_MOST_WORKERS}, far more than this machine has cores. Give fewer.")
    if (workers or scheduler) and not importlib.util.find_spec("distributed"):
        raise InputError('--workers and --scheduler need Dask. In the project\'s folder, run: pip install ".[dask]"')


def _in_process(work: Callable[[Any], Any], tasks: Tasks) -> Outcomes:
    for name, task in tasks:
        try:
            outcome = work(pickle.loads(task))
        except Exception as error:  # noqa: BLE001  One run's failure must not lose the others.
            outcome = error
        yield name, outcome


def _on_cluster(connecting: Future[Any], work: Callable[[Any], Any], tasks: Tasks) -> Outcomes:
    """Only a few tasks are sent ahead, so memory does not grow with their number."""
    client = connecting.result()
    running = importlib.import_module("distributed").as_completed(loop=client.loop)
    names: dict[str, Hashable] = {}

    def send_more() -> None:
        while len(names) <= len(client.nthreads()) and (task := next(tasks, None)):
            future = client.submit(_on_worker, code_checksum(), work, task[1], pure=False)
            names[future.key] = task[0]
            running.add(future)

    send_more()
    for future in running:
        try:
            outcome = future.result()
        except Exception as error:  # noqa: BLE001
            outcome = error
        if client.status != "running":
            raise RunError("The scheduler has gone. The finished runs are kept: run the study again to go on.")
        name = names.pop(future.key)
        future.release()
        send_more()
        yield name, outcome


def _on_worker(checksum: str, work: Callable[[Any], Any], task: bytes) -> Any:
    if checksum != code_checksum():
        raise RuntimeError("the worker has another version of gtfs-dtue; install the same one everywhere")
    with _ONE_AT_A_TIME:
        return work(pickle.loads(task))


def _connect(stack: ExitStack, workers: int | None, scheduler: str | None) -> Any:
    import dask
    from distributed import Client, LocalCluster, fire_and_forget

    stack.enter_context(dask.config.set(_CONFIG))
    if workers:
        stack.enter_context(dask.config.set({"distributed.worker.multiprocessing-method": start_method()}))
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOCAL,
            dashboard_address=f"{_LOCAL}:0",
            worker_dashboard_address=f"{_LOCAL}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            env={"NUMBA_NUM_THREADS": str(max(threads() // workers, 1))},
        )
        stack.callback(cluster.close)
        scheduler = cluster.scheduler_address
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot join the scheduler at {scheduler}: {error}. Check that it runs, and write its address "
            f"as tcp://{_LOCAL}:8786."
        ) from None
    stack.callback(client.close)
    if not (addresses := list(client.nthreads())):
        logger.warning("The scheduler has no workers yet. The study waits for one.")
    for address in addresses if workers else ():
        fire_and_forget(client.submit(_warm_up, workers=[address], allow_other_workers=True, pure=False))
    return client


def _warm_up() -> None:
    importlib.import_module(PRELOAD)
