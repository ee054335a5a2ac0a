"""Pickles that name a public class and hold its saved form, so that no move can break them."""

from importlib import import_module
from typing import Any, TypeAlias

Reduction: TypeAlias = tuple[Any, ...]
_PACKAGE = __name__.partition(".")[0]


def reduced(instance: object, saved: object) -> Reduction:
    """Return what ``__reduce__`` must, for an object that ``__json_decode__`` rebuilds."""
    kind = type(instance)
    is_public = getattr(import_module(_PACKAGE), kind.__name__, None) is kind
    return restore, (kind.__name__ if is_public else kind, saved)


def restore(kind: str | type, saved: object) -> object:
    """Rebuild a pickled object. Pickles name this function, so it must stay where it is."""
    found: Any = getattr(import_module(_PACKAGE), kind) if isinstance(kind, str) else kind
    return found.__json_decode__(saved)
