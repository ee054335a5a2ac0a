"""Readout errors from wherever users have them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator

from .._arrays import Array
from .._checks import MAX_QUBITS, finite_array
from .._errors import InvalidDataError, located, quoted
from .labels import outcomes_of
from .outcomes import Outcomes
from .readout import Calibration, Readout

_SIMULATOR = re.compile("qiskit_aer|fake_provider")
_COUNTS_ADVICE = 'Give calibration counts by prepared state, as {"00": counts, "11": counts}.'


class ReadoutSource:
    """A user's ``readout=``, which is read once however many circuits ask for their errors."""

    def __init__(self, given: Any) -> None:
        self._given = given
        self._is_device = isinstance(given, BackendV2 | Target) or hasattr(given, "qubit_property")
        self._calibration = None if self._is_device else _calibration(given)
        self._known: dict[Any, Readout] = {}
        self._simulated: dict[int | None, Any] | None = None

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
            calibration = self._calibration or self._reported(qubits, ran_directly)
            places = _places(calibration, width, qubits, isinstance(self._given, Mapping))
            self._known[key] = Readout(calibration, places, is_twirled).checked()
        return self._known[key]

    def _reported(self, qubits: tuple[int, ...] | None, ran_directly: bool) -> Calibration:
        if qubits is None:
            raise InvalidDataError(
                "a device's readout errors need physical_qubits, the device's qubits that were "
                "measured: this source does not record them."
            )
        given, properties = self._given, None
        if self._simulated is None:
            self._simulated = _noise_model_errors(given)
        if not isinstance(given, BackendV2 | Target):
            properties = given
        # A fake backend reports its device's two rates, but its sampler simulates their mean.
        elif ran_directly or not any(_SIMULATOR.search(k.__module__) for k in type(given).__mro__):
            with suppress(AttributeError, QiskitError):
                properties = given.properties()
        target = given.target if isinstance(given, BackendV2) else given
        matrices = []
        for qubit in qubits:
            matrix = _rates(qubit, properties, target)
            if self._simulated:
                matrix = self._simulated.get(qubit, self._simulated.get(None, np.eye(2)))
            if matrix is None:
                raise InvalidDataError(
                    f"the calibration of qubit {qubit} is missing: "
                    f"{getattr(given, 'name', 'the device')} reports no readout error. Give "
                    "matrices or calibration counts as readout."
                )
            matrices.append(_checked(matrix, f"qubit {qubit}"))
        return Calibration(np.array(matrices), qubits=qubits)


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
            ones, prepared = outcomes.counts @ outcomes.digits, list(map(int, reversed(bits)))
            tables[range(width), :, prepared] += np.column_stack([outcomes.total - ones, ones])
    if not tables.sum(axis=1).all():
        raise InvalidDataError(
            "the readout calibration is missing: expected counts with each qubit prepared in 0 "
            f"and in 1, as MitigatedStateTomography runs; found {quoted([r[0] for r in runs])}."
        )
    is_counted = any(outcomes.total > 1.5 for _, outcomes in runs)
    return Calibration(np.maximum(tables, 0), is_counted, qubits)


def _calibration(given: Any) -> Calibration:
    if isinstance(given, CorrelatedReadoutMitigator):
        # Its assignment_matrix method ignores the order of the qubits.
        matrix, qubits = given.settings["assignment_matrix"], tuple(given.settings["qubits"])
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


def _from_array(array: Array) -> Calibration:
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
                f"readout covers {calibration.width} qubit{'s' * (calibration.width > 1)}; "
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


def reported_matrix(values: Mapping[str, Any]) -> list[list[float]] | None:
    """Return a qubit's matrix from its properties: the two error rates, or else their mean."""
    up, down = values.get("prob_meas1_prep0"), values.get("prob_meas0_prep1")
    if up is None or down is None:
        up = down = values.get("readout_error")
    return None if up is None or down is None else [[1 - up, down], [up, 1 - down]]


def _rates(qubit: int, properties: Any, target: Any) -> list[list[float]] | None:
    values = {}
    if isinstance(target, Target):
        values["readout_error"] = getattr(target.get("measure", {}).get((qubit,)), "error", None)
    with suppress(AttributeError, KeyError, QiskitError):
        values |= {name: each[0] for name, each in properties.qubit_property(qubit).items()}
    return reported_matrix(values)


def _noise_model_errors(backend: Any) -> dict[int | None, Any]:
    """Return what an Aer simulator simulates, by qubit; None stands for all the others."""
    is_aer = any(kind.__module__.startswith("qiskit_aer") for kind in type(backend).__mro__)
    model = getattr(backend.options, "noise_model", None) if is_aer else None
    errors: dict[int | None, Any] = {}
    for error in model.to_dict()["errors"] if model else []:
        if error["type"] == "roerror":
            for qubits in error.get("gate_qubits", [[None]]):
                errors |= dict.fromkeys(qubits, np.transpose(error["probabilities"]))
    return errors


def _checked(matrix: Any, owner: str, size: int = 2) -> Array:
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
