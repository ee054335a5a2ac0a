"""One BLAS thread for small matrices, where more only wait for each other."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_THREADED_DIM = 512
# The limit is process-wide and analyses run in threads, so the last one out restores it.
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def blas_threads_for(dim: int) -> Iterator[None]:
    """Limit BLAS to one thread inside the block, unless the matrices are large."""
    global _holders
    if dim >= _THREADED_DIM:
        yield
        return
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
