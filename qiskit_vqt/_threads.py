"""One BLAS thread for small matrices, where more only wait for each other."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_THREADED_DIM = 512
# The limit is process-wide, and threadpoolctl lets only the thread that set it restore it.
_owner = threading.Lock()


@contextmanager
def blas_threads_for(dim: int) -> Iterator[None]:
    """Limit BLAS to one thread inside the block, unless the matrices are large."""
    if dim >= _THREADED_DIM or not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
