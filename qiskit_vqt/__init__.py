"""The least biased quantum state from partial tomography, as a Qiskit Experiments plugin."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._aliases import install_aliases

__version__ = "0.1.0"

install_aliases()

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:
    # The host takes seconds to import, and the command's --help should not wait for it.

    def __getattr__(name: str) -> object:
        is_private = name.startswith("_") and name != "__all__"
        if is_private or not hasattr(api := import_module("._api", __name__), name):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(api, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
