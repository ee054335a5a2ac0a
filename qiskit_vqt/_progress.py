"""Progress bars that appear only for long work that a person is watching."""

import sys
from multiprocessing import current_process
from typing import Any

_QUIET_SECONDS = 2.0


def progress_bar(description: str, total: int | None = None, unit: str = "it") -> Any:
    """Return a tqdm bar that shows after two seconds, on a terminal or in a notebook."""
    from tqdm import tqdm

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


class SharedProgress:
    """Advances a bar from threads. A copy that is sent to another process does nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def __call__(self, steps: float) -> None:
        if self._bar is not None:
            self._bar.update(steps)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedProgress, ()


def _in_kernel() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")
