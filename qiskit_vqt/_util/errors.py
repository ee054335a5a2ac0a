"""The errors that this package raises."""

import inspect
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from qiskit_experiments.exceptions import AnalysisError

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class TomographyError(AnalysisError):
    """The base of this package's errors."""

    def __str__(self) -> str:
        return printable(str(self.message))


class InvalidDataError(TomographyError, ValueError):
    """The data, a target or an option cannot be used."""


class IncompatibleDataError(TomographyError):
    """No state fits the data within the tolerance that was asked for."""


class ConvergenceError(TomographyError):
    """A solver stopped before it reached the optimum."""


class TomographyWarning(UserWarning):
    """The base of this package's warnings."""


def warn(message: str) -> None:
    """Issue a ``TomographyWarning`` that points at the first line outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(printable(message), TomographyWarning, stacklevel=level)


def printable(text: str) -> str:
    """Return text for a terminal: control and invisible characters become their escapes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file, row or setting in front of any ``InvalidDataError``."""
    try:
        yield
    except InvalidDataError as error:
        if not place:
            raise
        raise InvalidDataError(f"{place}: {error}") from error.__cause__


@contextmanager
def malformed_as(description: str) -> Iterator[None]:
    """Report parsed input that lacks the expected structure as an ``InvalidDataError``."""
    try:
        yield
    except InvalidDataError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError, zlib.error) as error:
        detail = f"{type(error).__name__}: {quoted(str(error))}"
        raise InvalidDataError(f"{description} ({detail}).") from error


def quoted(value: object, limit: int = 60) -> str:
    """Return a user's value as one short line for a message."""
    text = repr(str(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        text = f'"{text[1:-1]}"'
    text = " ".join(text.splitlines())
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InvalidDataError:
    """Return the error for a name that is not one of the known ones."""
    names = sorted(known)
    close = get_close_matches(str(name), names, n=1)
    advice = f'did you mean "{close[0]}"?' if close else f"expected one of {', '.join(names)}."
    return InvalidDataError(f"unknown {kind} {quoted(name)}; {advice}")


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, such as "1 qubit" or "1,200 circuits"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
