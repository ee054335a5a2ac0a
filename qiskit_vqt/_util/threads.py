"""Using more cores only where they pay."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .progress import stopped_by

Result = TypeVar("Result")

# From the first, a product outlasts the handing over of the GIL; from the second, BLAS scales.
_PAIRED_DIM, _THREADED_DIM = 256, 2048
# The limit is process-wide, and threadpoolctl lets only the thread that set it restore it.
_owner = threading.Lock()


@contextmanager
def blas_threads_for(dim: int) -> Iterator[None]:
    """Limit BLAS to one thread inside the block, but for NumPy's own on very large matrices.

    NumPy and SciPy each bring a pool of threads, which spin against each other if both are used.
    """
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _limited(dim >= _THREADED_DIM).limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()


@cache
def _limited(is_large: bool) -> ThreadpoolController:
    pools = ThreadpoolController()
    paths = [each["filepath"] for each in pools.info()]
    own = [path for path in paths if Path(path).parent.name == "scipy.libs"]
    return pools.select(filepath=own) if is_large else pools


def run_pair(
    first: Callable[[], Result], second: Callable[[], Result], dim: int
) -> tuple[Result, Result]:
    """Run two computations, on two cores if that pays at this dimension. Ctrl-C stops both."""
    if dim < _PAIRED_DIM:
        return first(), second()
    stop = threading.Event()

    def helper() -> Result:
        with stopped_by(stop):
            return second()

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(helper)
        try:
            return first(), other.result()
        finally:
            stop.set()
