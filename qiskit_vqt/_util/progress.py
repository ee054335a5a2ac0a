"""Progress bars that appear only for long work that a person is watching."""

import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing import current_process
from threading import Event, Lock, current_thread, main_thread
from time import monotonic
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from tqdm import tqdm

# Shorter work ends before a person would wonder.
_QUIET_SECONDS = 2.0
# Threads may share a bar.
_showing = Lock()
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


class ProgressBar:
    """A tqdm bar that shows after two seconds, on a terminal or in a notebook.

    It is only made then, since a small fit takes little longer than making one.
    """

    def __init__(self, description: str, total: int | None = None, unit: str = "it") -> None:
        self._description = description
        self._total = total
        self._unit = unit
        self._stop = _stop.get()
        self._shown_from = monotonic() + _QUIET_SECONDS
        self._done = 0.0
        self._bar: tqdm | None = None
        self.note = ""

    def update(self, steps: float = 1) -> None:
        """Count work that is done. In a thread that should stop, end the work instead."""
        if self._stop is not None:
            if self._stop.is_set():
                raise CancelledError
        elif _script_was_interrupted():
            raise CancelledError
        elif self._bar is not None:
            self._bar.set_postfix_str(self.note, refresh=False)
            self._bar.update(steps)
        else:
            self._done += steps
            if monotonic() >= self._shown_from:
                self._show()

    def _show(self) -> None:
        from tqdm import tqdm

        # None makes tqdm ask whether stderr is a terminal, which a notebook's is not.
        disable = False if _in_kernel() else None
        if current_process().name != "MainProcess":
            disable = True  # A worker would draw over its parent's bar.
        layout = "{l_bar}{bar}| {n:.4g}/{total} {unit}s [{elapsed}<{remaining}]"
        with _showing:
            if self._bar is None:
                self._bar = tqdm(
                    desc=self._description,
                    total=self._total,
                    initial=self._done,
                    unit=self._unit,
                    bar_format=layout if self._total else None,
                    leave=False,
                    disable=disable,
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def stopped_by(stop: Event) -> Iterator[None]:
    """In a thread that Ctrl-C cannot reach, draw no bars, and end the work at this event."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


class SharedProgress:
    """Advances a bar from threads. A copy that is sent to another process does nothing."""

    def __init__(self, bar: ProgressBar | None = None) -> None:
        self._bar = bar

    def __call__(self, steps: float) -> None:
        if self._bar is not None:
            self._bar.update(steps)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedProgress, ()


def _script_was_interrupted() -> bool:
    """Whether Ctrl-C has ended the program, which now only waits for threads such as the host's."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        return False
    if hasattr(sys, "ps1") or current_thread() is main_thread():
        return False
    # Not every interactive shell has a prompt. Only an ending interpreter refuses new work.
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(int)
    except RuntimeError:
        return True
    return False


def _in_kernel() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")
