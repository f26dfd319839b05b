"""Sharing the cores between chunks of rows, with BLAS held to one thread.

Small matrices are quicker on one thread, chunks share out better than single products do, and
the result is rounded the same way however many cores there are.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded before it can be limited.
from threadpoolctl import ThreadpoolController

MOST_THREADS = 8

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def own_threads() -> Iterator[None]:
    """Within this, `map_chunks` has the threads that BLAS had. A pool's worker has just one."""
    allowed = min((pool["num_threads"] for pool in _controller().info()), default=1)
    token = _threads.set(_threads.get() or min(allowed, MOST_THREADS))
    try:
        with _controller().limit(limits=1):
            yield
    finally:
        _threads.reset(token)


def map_chunks[Chunk, Result](
    function: Callable[[Chunk], Result], parts: Iterable[Chunk]
) -> Iterator[Result]:
    """Results in order, with only a few held at once."""
    parts, count = list(parts), _threads.get() or 1
    if count == 1 or len(parts) < 8:
        yield from map(function, parts)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(count) as pool:
        for part in parts:
            pending.append(pool.submit(function, part))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
