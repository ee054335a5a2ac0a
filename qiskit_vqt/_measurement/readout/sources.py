"""Readout errors from wherever users have them."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_experiments.data_processing import (
    BaseReadoutMitigator,
    CorrelatedReadoutMitigator,
    LocalReadoutMitigator,
)

from ..._util import (
    MAX_QUBITS,
    InvalidDataError,
    RealMatrix,
    counted,
    finite_array,
    located,
    quoted,
)
from ..labels import outcomes_of
from ..outcomes import Outcomes
from .calibration import Calibration, Readout
from .reported import Device, listed_calibration
from .uncertainty import Uncertainty

_COUNTS_ADVICE = 'Give calibration counts by prepared state, as {"00": counts, "11": counts}.'


ReadoutLike: TypeAlias = (
    BackendV2 | Target | BaseReadoutMitigator | Calibration | Mapping[Any, Any] | ArrayLike
)


class ReadoutSource:
    """A user's ``readout=``, which is read once however many circuits ask for their errors."""

    def __init__(self, given: object) -> None:
        self._given = given
        self._is_device = isinstance(given, BackendV2 | Target) or hasattr(given, "qubit_property")
        self._calibration = None if self._is_device else _calibration(given)
        self._known: dict[Hashable, Readout] = {}

    @property
    def is_by_qubit(self) -> bool:
        """Whether the errors are listed by physical qubit, and not in the order of the sites."""
        return self._calibration is None or self._calibration.qubits is not None

    def readout(
        self,
        width: int,
        qubits: tuple[int, ...] | None,
        is_twirled: bool = False,
        ran_directly: bool = False,
    ) -> Readout:
        """Return one circuit's errors. ``ran_directly`` is through a simulator's ``run``."""
        key = width, qubits, is_twirled, ran_directly
        if key not in self._known:
            calibration = self._calibration or self._device.calibration(qubits, ran_directly)
            if is_twirled and calibration.uncertainty.is_mean_only:
                # Twirling leaves only the mean of the two rates.
                known = replace(calibration.uncertainty, is_mean_only=False)
                calibration = replace(calibration, uncertainty=known)
            places = _places(calibration, width, qubits, isinstance(self._given, Mapping))
            self._known[key] = Readout(calibration, places, is_twirled)
        return self._known[key]

    @cached_property
    def _device(self) -> Device:
        return Device(self._given)


def counted_calibration(
    runs: Sequence[tuple[str, Outcomes]], qubits: tuple[int, ...] | None = None
) -> Calibration:
    """Return the calibration of (prepared bits, outcomes): correlated if all were prepared."""
    width = len(runs[0][0])
    if 1 < width <= MAX_QUBITS and len({bits for bits, _ in runs}) == 2**width:
        tables = np.zeros((1, 2**width, 2**width))
        for bits, outcomes in runs:
            tables[0, :, int(bits, 2)] += outcomes.table([2] * width)
    else:
        tables = np.zeros((width, 2, 2))
        for bits, outcomes in runs:
            ones = outcomes.counts @ outcomes.digits
            prepared = list(map(int, reversed(bits)))
            tables[range(width), :, prepared] += np.column_stack([outcomes.total - ones, ones])
    if not tables.sum(axis=1).all():
        raise InvalidDataError(
            "the readout calibration is missing: expected counts with each qubit prepared in 0 "
            f"and in 1, as MitigatedStateTomography runs; found {quoted([r[0] for r in runs])}."
        )
    is_counted = any(outcomes.total > 1.5 for _, outcomes in runs)
    uncertainty = Uncertainty("counted" if is_counted else "given")
    return Calibration(np.maximum(tables, 0), is_counted, qubits, uncertainty)


def recounted(mitigator: LocalReadoutMitigator, shots: float) -> Calibration:
    """Return the counts behind a mitigator that was calibrated with this many shots."""
    calibration = _calibration(mitigator)
    counts = shots * calibration.tables
    return replace(calibration, tables=counts, is_counted=True, uncertainty=Uncertainty("counted"))


def _calibration(given: object) -> Calibration:
    if isinstance(given, Calibration):
        return given
    if isinstance(given, Mapping) and isinstance(given.get("qubits"), list):
        return listed_calibration(given["qubits"])
    if isinstance(given, CorrelatedReadoutMitigator):
        # Its assignment_matrix method ignores the order of the qubits.
        matrix = given.settings["assignment_matrix"]
        qubits = tuple(given.settings["qubits"])
        return Calibration(_checked(matrix, "the qubits", len(matrix))[None], qubits=qubits)
    if isinstance(given, LocalReadoutMitigator):
        given = {qubit: given.assignment_matrix([qubit]) for qubit in given.qubits}
    if isinstance(given, Mapping) and given:
        if all(isinstance(counts, Mapping) for counts in given.values()):
            return _from_counts(given)
        if not all(isinstance(qubit, Integral) for qubit in given):
            raise InvalidDataError(
                f"readout has the keys {quoted(list(given))}; expected qubit numbers, each with "
                f"a 2×2 matrix. {_COUNTS_ADVICE}"
            )
        matrices = [_checked(matrix, f"qubit {qubit}") for qubit, matrix in given.items()]
        return Calibration(np.array(matrices), qubits=tuple(map(int, given)))
    if not isinstance(given, list | tuple | np.ndarray):
        raise InvalidDataError(
            f"readout is a {type(given).__name__}; expected a backend, its properties or Target, "
            "a mitigator, calibration counts, a 2×2 matrix for each qubit, or a full matrix."
        )
    if isinstance(given, list | tuple) and any(isinstance(each, Mapping) for each in given):
        raise InvalidDataError(f"readout does not say what was prepared. {_COUNTS_ADVICE}")
    return _from_array(finite_array(given, "readout"))


def _from_array(array: RealMatrix) -> Calibration:
    if array.ndim == 2 and len(array) > 1 and len(array).bit_count() == 1:
        return Calibration(_checked(array, "the qubits", len(array))[None])
    if array.ndim != 3 or not array.size:
        raise InvalidDataError(
            f"readout has shape {array.shape}; expected a 2×2 calibration matrix for each qubit, "
            "or one matrix for all of them."
        )
    return Calibration(np.array([_checked(each, f"qubit {q}") for q, each in enumerate(array)]))


def _from_counts(given: Mapping[Any, Any]) -> Calibration:
    runs = [(re.sub(r"[\s_]", "", str(prepared)), counts) for prepared, counts in given.items()]
    if any(not bits or bits.strip("01") or len(bits) != len(runs[0][0]) for bits, _ in runs):
        raise InvalidDataError(
            f"the prepared states are {quoted(list(given))}; expected bits of one width. "
            f"{_COUNTS_ADVICE}"
        )
    with located("the calibration"):
        return counted_calibration([(bits, outcomes_of(counts, bits)) for bits, counts in runs])


def _places(
    calibration: Calibration, width: int, qubits: tuple[int, ...] | None, is_mapping: bool
) -> tuple[int, ...]:
    if calibration.qubits is None:
        if calibration.width != width:
            raise InvalidDataError(
                f"readout covers {counted(calibration.width, 'qubit')}; "
                f"expected errors for each of the {width} qubits, qubit 0 first."
            )
        return tuple(range(width))
    if qubits is None:
        # A mitigator lists its qubits in an order of the user's; a mapping has none.
        qubits = tuple(range(width)) if is_mapping else calibration.qubits
        if len(qubits) != width or set(qubits) != set(calibration.qubits):
            raise InvalidDataError(
                f"the calibration is for qubits {list(calibration.qubits)}; give physical_qubits "
                f"to say which {width} were measured, and in what order."
            )
    return calibration.places(qubits)


def _checked(matrix: object, owner: str, size: int = 2) -> RealMatrix:
    name = f"the assignment matrix of {owner}"
    matrix = finite_array(matrix, name)
    shown = quoted(matrix.tolist())
    if matrix.shape != (size, size) or matrix.min() < -1e-9:
        raise InvalidDataError(f"{name} is {shown}; expected {size}×{size} probabilities.")
    if np.abs(matrix.sum(axis=0) - 1).max() > 1e-4:
        advice = "If the rows do, as in Aer's ReadoutError, transpose it."
        raise InvalidDataError(
            f"{name} is {shown}; each column, P(read | actual), must add up to 1. "
            f"{_COUNTS_ADVICE if matrix.max() > 1.5 else advice}"
        )
    return np.maximum(matrix, 0) / np.maximum(matrix, 0).sum(axis=0)
