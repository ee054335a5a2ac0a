"""The checks that turn users' values into numbers and arrays."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .arrays import Numbers
from .errors import InvalidDataError, quoted

# Each worker is a process or a thread with copies of the data.
MAX_JOBS = 1024
# Counts stay exact as floats, and within reach of NumPy's samplers, up to here.
_MAX_MAGNITUDE = 1e15


# Parsed JSON, or metadata, of no known shape. Readers index it inside ``malformed_as``.
Json: TypeAlias = Any
JsonObject: TypeAlias = Mapping[str, Json]
# Named values of several types: options, evidence, and the host's metadata.
Metadata: TypeAlias = dict[str, Any]
Pairs: TypeAlias = list[tuple[Json, Json]]
Seed: TypeAlias = int | np.random.Generator | None


def number(value: object, name: str, least: float = 0.0) -> float:
    """Return a finite real number that is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidDataError(f"{name} is {quoted(value)}; expected a number.")
    if abs(value) > _MAX_MAGNITUDE or not isfinite(value):  # type: ignore[operator]
        shown = quoted(value) if isinstance(value, float) else "too large"
        raise InvalidDataError(f"{name} is {shown}; expected a finite number below 1e15.")
    if value < least:
        wrong = "negative" if least == 0 else "too small"
        raise InvalidDataError(f"{name} is {wrong} ({value}); expected at least {least:g}.")
    return float(value)


def whole_number(value: object, name: str, least: int = 0, most: int | None = None) -> int:
    """Return an integer within these limits. 2.0 counts, as job metadata holds such."""
    checked = number(value, name, least)
    if most is not None and checked > most:
        raise InvalidDataError(f"{name} is {checked:,.0f}; the limit is {most:,}.")
    if not checked.is_integer():
        raise InvalidDataError(f"{name} is {value}; expected a whole number.")
    return int(checked)


def positive_number(value: object, name: str) -> float:
    """Return a finite number above zero."""
    if (checked := number(value, name)) == 0:
        raise InvalidDataError(f"{name} is 0; expected a positive number.")
    return checked


def finite_array(values: object, name: str, dtype: type = float) -> Numbers:
    """Return a copy of ``values`` as an array of finite numbers."""
    try:
        array = np.array(values)
    except (TypeError, ValueError) as error:
        raise InvalidDataError(f"{name} must be an array of numbers with equal rows.") from error
    if array.dtype.kind not in "iufc":
        raise InvalidDataError(f"{name} must be an array of numbers; found {quoted(values)}.")
    if not (np.abs(array) <= _MAX_MAGNITUDE).all():
        raise InvalidDataError(f"{name} must be finite and below 1e15; found NaN or a huge value.")
    if dtype is not complex and array.dtype.kind == "c":
        if np.abs(array.imag).max(initial=0) > 1e-9:
            raise InvalidDataError(f"{name} must be real; found a complex value.")
        array = array.real
    return array.astype(dtype, copy=False)


def seed_sequence(seed: object) -> np.random.SeedSequence:
    """Return the source of randomness for an integer, a NumPy generator or None."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InvalidDataError(f"seed is {quoted(seed)}; expected a non-negative integer or None.")
    return np.random.SeedSequence(seed)


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib would not take."""
    is_count = isinstance(n_jobs, int | np.integer) and 0 < abs(int(n_jobs)) <= MAX_JOBS
    if n_jobs is not None and (not is_count or isinstance(n_jobs, bool)):
        raise InvalidDataError(
            f"n_jobs is {quoted(n_jobs)}; expected a count up to {MAX_JOBS:,}, or -1 for all cores."
        )


def flag(value: object, name: str) -> bool:
    """Return True or False. Python would take any other value, even "no", for one of them."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidDataError(f"{name} is {quoted(value)}; expected True or False.")
    return bool(value)


def qubit_list(values: object, name: str, length: int | None = None) -> list[int]:
    """Return distinct qubit numbers, ``length`` of them if that is given."""
    array = finite_array(values, name).ravel()
    for wrong in array[(array < 0) | (array % 1 != 0)].tolist():
        whole_number(wrong, name)
    qubits: list[int] = array.astype(int).tolist()
    if not qubits or len(set(qubits)) != len(qubits) or length not in (None, len(qubits)):
        raise InvalidDataError(f"{name} is {qubits}; expected {length or 'some'} distinct qubits.")
    return qubits
