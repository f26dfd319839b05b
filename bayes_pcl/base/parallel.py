"""Running independent tasks on any `concurrent.futures` executor."""

import os
import signal
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from bayes_pcl.base.progress import Progress
from bayes_pcl.errors import InputError, warn


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised."""

    message: str


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run_alone(task: Callable[[], Any]) -> Any:
    with threadpool_limits(1):
        return task()


def run_tasks[Key: Hashable](
    tasks: Mapping[Key, Callable[[], Any]], executor: Executor | None, progress: Progress
) -> Iterator[tuple[Key, Any]]:
    """Yield each task's result, or its Failure, as it ends. The default is the local cores."""
    if not tasks:
        return
    with local_pool(min(len(tasks), core_count())) if executor is None else _lent(executor) as pool:
        futures = {pool.submit(_run_alone, task): key for key, task in tasks.items()}
        try:
            for done, future in enumerate(as_completed(futures), 1):
                progress.update(done, len(futures), log=True)
                try:
                    result = future.result()
                except Exception as error:
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    result = Failure(f"{kind}{error}")
                yield futures[future], result
        except BaseException:
            if executor is not None:
                for future in futures:
                    future.cancel()
            raise


@contextmanager
def _lent(executor: Executor) -> Iterator[Executor]:
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    # The limit is for the whole process, so threads that each set and restore it would race.
    with threadpool_limits(1):
        yield executor


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Worker processes that, unlike the standard ones, need no `__main__` guard in a script."""
    from loky import ProcessPoolExecutor

    single = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    pool = ProcessPoolExecutor(workers, initializer=_ignore_interrupts, env=single)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process in the terminal. The parent answers it for all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def open_executor(scheduler: str | None, workers: int | None = None) -> Iterator[Executor]:
    """A Dask cluster's executor, given its address, or else local processes."""
    if scheduler is None:
        with local_pool(workers or core_count()) as pool:
            yield pool
        return
    if workers is not None:
        warn("--workers sets the local processes. With --scheduler, the cluster has its own.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the bayes-pcl folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
