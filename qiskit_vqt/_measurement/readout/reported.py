"""The readout errors that a device reports, or that a simulator simulates."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..._util import InvalidDataError, Json, JsonObject, RealMatrix, malformed_as, number
from .calibration import Calibration
from .uncertainty import REPORTED_TOLERANCE, Uncertainty

_SIMULATOR = re.compile("qiskit_aer|fake_provider")
_RATES = ("prob_meas1_prep0", "prob_meas0_prep1")
_MEAN = "readout_error"
# What stands for a qubit whose rates are missing. A fit that includes it is refused.
_NO_CONTRAST = np.full((2, 2), 0.5)


class Device:
    """A backend, its ``Target`` or its properties."""

    def __init__(self, given: object) -> None:
        self._given = given
        self._target = given.target if isinstance(given, BackendV2) else given
        self._is_simulator = any(_SIMULATOR.search(k.__module__) for k in type(given).__mro__)
        self._simulated = _noise_model_errors(given)

    def calibration(self, qubits: tuple[int, ...] | None, ran_directly: bool) -> Calibration:
        """Return the errors of these qubits. ``ran_directly`` is through a simulator's ``run``."""
        if qubits is None:
            raise InvalidDataError(
                "a device's readout errors need physical_qubits, the device's qubits that were "
                "measured: this source does not record them."
            )
        if self._simulated:
            default = self._simulated.get(None, np.eye(2))
            matrices = np.array([self._simulated.get(qubit, default) for qubit in qubits])
            return Calibration(matrices, False, qubits, Uncertainty("reported", REPORTED_TOLERANCE))
        properties = self._properties(ran_directly)
        values = {qubit: self._values(qubit, properties) for qubit in qubits}
        size = getattr(self._target, "num_qubits", None) or len(getattr(properties, "qubits", ()))
        missing = [qubit for qubit in qubits if _matrix(values[qubit], qubit) is None]
        if missing and (len(missing) == len(qubits) or max(missing) >= size):
            raise InvalidDataError(
                f"the calibration of qubit {max(missing)} is missing: "
                f"{getattr(self._given, 'name', 'the device')} reports no readout error. Give "
                "matrices or calibration counts as readout."
            )
        return _reported(values, may_be_unequal=not self._is_simulator)

    def _properties(self, ran_directly: bool) -> Json:
        if not isinstance(self._given, BackendV2 | Target):
            return self._given
        # A fake backend reports its device's two rates, but its sampler simulates their mean.
        if ran_directly or not self._is_simulator:
            with suppress(AttributeError, QiskitError):
                return self._given.properties()
        return None

    def _values(self, qubit: int, properties: Json) -> dict[str, float | None]:
        values = {}
        if isinstance(self._target, Target):
            values[_MEAN] = getattr(self._target.get("measure", {}).get((qubit,)), "error", None)
        with suppress(AttributeError, KeyError, QiskitError):
            values |= {name: each[0] for name, each in properties.qubit_property(qubit).items()}
        return values


def listed_calibration(qubits: Sequence[Json]) -> Calibration:
    """Return the errors in a device's properties, as IBM's service and ``to_dict`` list them."""
    with malformed_as("the device's properties are damaged"):
        values = {q: {row["name"]: row["value"] for row in rows} for q, rows in enumerate(qubits)}
    if all(_matrix(each, qubit) is None for qubit, each in values.items()):
        raise InvalidDataError("the device's properties hold no readout error.")
    return _reported(values, may_be_unequal=True)


def _reported(values: Mapping[int, JsonObject], may_be_unequal: bool) -> Calibration:
    matrices = []
    is_mean_only = False
    for qubit, each in values.items():
        matrix = _matrix(each, qubit)
        matrices.append(_NO_CONTRAST if matrix is None else matrix)
        is_mean_only |= may_be_unequal and matrix is not None and None in map(each.get, _RATES)
    uncertainty = Uncertainty("reported", REPORTED_TOLERANCE, is_mean_only=is_mean_only)
    return Calibration(np.array(matrices), False, tuple(values), uncertainty)


def _matrix(values: JsonObject, qubit: int) -> RealMatrix | None:
    """Return a qubit's confusion matrix from its two error rates, or else from their mean."""
    rates = [values.get(name) for name in _RATES]
    if None in rates:
        rates = [values.get(_MEAN)] * 2
    if None in rates:
        return None
    name = f"the reported readout error of qubit {qubit}"
    up, down = (number(rate, name) for rate in rates)
    if max(up, down) > 1:
        raise InvalidDataError(f"{name} is {max(up, down)}; expected a probability.")
    return np.array([[1 - up, down], [up, 1 - down]])


def _noise_model_errors(backend: BackendV2) -> dict[int | None, RealMatrix]:
    """Return what an Aer simulator simulates, by qubit; None stands for all the others."""
    is_aer = any(kind.__module__.startswith("qiskit_aer") for kind in type(backend).__mro__)
    model = getattr(backend.options, "noise_model", None) if is_aer else None
    errors: dict[int | None, RealMatrix] = {}
    for error in model.to_dict()["errors"] if model else []:
        if error["type"] != "roerror":
            continue
        if len(error["probabilities"]) != 2:
            raise InvalidDataError(
                "the noise model misreads several qubits together. Give that matrix as readout."
            )
        for qubits in error.get("gate_qubits", [[None]]):
            errors |= dict.fromkeys(qubits, np.transpose(error["probabilities"]))
    return errors
