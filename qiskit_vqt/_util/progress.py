"""Progress bars that appear only for long work that a person is watching."""

import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing import current_process
from threading import Event
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from tqdm import tqdm

# Shorter work ends before a person would wonder.
_QUIET_SECONDS = 2.0
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


def progress_bar(description: str, total: int | None = None, unit: str = "it") -> "tqdm | _Watch":
    """Return a tqdm bar that shows after two seconds, on a terminal or in a notebook."""
    from tqdm import tqdm

    if (stop := _stop.get()) is not None:
        return _Watch(stop)
    # None makes tqdm ask whether stderr is a terminal, which a notebook's is not.
    disable = False if _in_kernel() else None
    if current_process().name != "MainProcess":
        disable = True  # A worker would draw over its parent's bar.
    layout = "{l_bar}{bar}| {n:.4g}/{total} {unit}s [{elapsed}<{remaining}]" if total else None
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        bar_format=layout,
        delay=_QUIET_SECONDS,
        leave=False,
        disable=disable,
    )


@contextmanager
def stopped_by(stop: Event) -> Iterator[None]:
    """In a thread that Ctrl-C cannot reach, draw no bars, and end the work at this event."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


class _Watch:
    """Takes a bar's place, and looks at the event at each step."""

    def __init__(self, stop: Event) -> None:
        self._stop = stop

    def update(self, *_: object, **__: object) -> None:
        if self._stop.is_set():
            raise CancelledError

    set_postfix_str = update

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None


class SharedProgress:
    """Advances a bar from threads. A copy that is sent to another process does nothing."""

    def __init__(self, bar: "tqdm | _Watch | None" = None) -> None:
        self._bar = bar

    def __call__(self, steps: float) -> None:
        if self._bar is not None:
            self._bar.update(steps)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedProgress, ()


def _in_kernel() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")
