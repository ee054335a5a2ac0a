"""Size limits, and the checks that turn users' values into numbers and arrays."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import Array
from ._errors import InvalidDataError, quoted

MAX_QUBITS = 12
MAX_DIM = 2**MAX_QUBITS
MAX_PROCESS_QUBITS = 5
# VQT holds dozens of copies of the state, and a fit of full rank diagonalises it at every step.
MAX_VQT_DIM, MAX_FULL_RANK_DIM = 2**11, 2**10
MAX_OUTCOMES = 2**24
MAX_DENSE_ENTRIES = 2**25
# This many resamples give a standard error to 0.2% of itself.
MAX_RESAMPLES = 100_000
# Each worker is a process or a thread with copies of the data.
MAX_JOBS = 1024
# Counts stay exact as floats, and within reach of NumPy's samplers, up to here.
_MAX_MAGNITUDE = 1e15


# Advice on a limit depends on what the function that was called can take.
MEASURE_FEWER = "Measure fewer, with measurement_indices, or use SubsystemTomography."
PREPARE_FEWER = "Prepare and measure fewer, with preparation_indices and measurement_indices."
FIT_A_PART = "Reconstruct a part instead, with data.marginal(qubits) or --qubits."


def check_qubits(num_qubits: int, advice: str = "") -> None:
    """Refuse more qubits than the limit."""
    if num_qubits > MAX_QUBITS:
        message = f"{num_qubits} qubits are too many; the limit is {MAX_QUBITS}. {advice}"
        raise InvalidDataError(message.strip())


def check_process(*dims: int, advice: str = "") -> None:
    """Refuse a process whose input or output is past the limit."""
    if (dim := max(dims)) > 2**MAX_PROCESS_QUBITS:
        size = f"{dim.bit_length() - 1} qubits" if dim.bit_count() == 1 else f"dimension {dim}"
        raise InvalidDataError(
            f"a process on {size} is too large; the limit is {MAX_PROCESS_QUBITS} qubits in and "
            f"as many out. {advice}".strip()
        )


def check_table(dim: int, num_outcomes: int, advice: str = "") -> None:
    """Refuse a state, or a table of settings by outcomes, that is past the limit."""
    if dim > MAX_DIM:
        size = f"dimension 2^{dim.bit_length() - 1}" if dim.bit_count() == 1 else f"dimension {dim}"
        message = f"{size} is too large; the limit is {MAX_DIM} ({MAX_QUBITS} qubits). {advice}"
        raise InvalidDataError(message.strip())
    if num_outcomes > MAX_OUTCOMES:
        raise InvalidDataError(
            f"the settings have {num_outcomes:,} outcomes in all; the limit is "
            f"{MAX_OUTCOMES:,}. Use fewer settings."
        )


def check_dense(num_effects: int, dim: int) -> None:
    """Refuse effects that are too many or too large to hold as matrices."""
    check_table(dim, num_effects)
    if num_effects * dim**2 > MAX_DENSE_ENTRIES:
        raise InvalidDataError(
            f"{num_effects:,} effects of dimension {dim} are too large; the limit is "
            f"{MAX_DENSE_ENTRIES:,} matrix entries. Local bases (from_counts) need no matrices."
        )


def number(value: Any, name: str, least: float = 0.0) -> float:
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


def whole_number(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """Return an integer within these limits. 2.0 counts, as job metadata holds such."""
    checked = number(value, name, least)
    if most is not None and checked > most:
        raise InvalidDataError(f"{name} is {checked:,.0f}; the limit is {most:,}.")
    if not checked.is_integer():
        raise InvalidDataError(f"{name} is {value}; expected a whole number.")
    return int(checked)


def positive_number(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    if number(value, name) == 0:
        raise InvalidDataError(f"{name} is 0; expected a positive number.")
    return float(value)


def finite_array(values: Any, name: str, dtype: type = float) -> Array:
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


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    """Return the source of randomness for an integer, a NumPy generator or None."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InvalidDataError(f"seed is {quoted(seed)}; expected a non-negative integer or None.")
    return np.random.SeedSequence(seed)


def check_jobs(n_jobs: Any) -> None:
    """Refuse a number of workers that joblib would not take."""
    is_count = isinstance(n_jobs, int | np.integer) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (is_count and 0 < abs(n_jobs) <= MAX_JOBS):
        raise InvalidDataError(
            f"n_jobs is {quoted(n_jobs)}; expected a count up to {MAX_JOBS:,}, or -1 for all cores."
        )


def flag(value: Any, name: str) -> bool:
    """Return True or False. Python would take any other value, even "no", for one of them."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidDataError(f"{name} is {quoted(value)}; expected True or False.")
    return bool(value)


def qubit_list(values: Any, name: str, length: int | None = None) -> list[int]:
    """Return distinct qubit numbers, ``length`` of them if that is given."""
    qubits = [whole_number(value, name) for value in finite_array(values, name).ravel().tolist()]
    if not qubits or len(set(qubits)) != len(qubits) or length not in (None, len(qubits)):
        raise InvalidDataError(f"{name} is {qubits}; expected {length or 'some'} distinct qubits.")
    return qubits
