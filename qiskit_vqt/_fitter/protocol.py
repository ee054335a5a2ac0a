"""What makes an estimator a fitter of the host's ``TomographyAnalysis``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

from qiskit_experiments.library.tomography.basis import (
    MeasurementBasis,
    PauliPreparationBasis,
    PreparationBasis,
)

from .._data import ObservationTable, observations_of
from .._solvers.numerics import Solution
from .._util import Indices, InvalidDataError, Matrix, Metadata, Table
from .arrays import fitter_preparations, fitter_records
from .branches import NO_CONDITIONAL_PROCESS, host_metadata, split_into_branches


class HostFitter(ABC):
    """Takes the host's arrays, and returns its fit and metadata."""

    name: str

    def __call__(
        self,
        outcome_data: Table,
        shot_data: Table | None,
        measurement_data: Indices,
        preparation_data: Indices | None,
        measurement_basis: MeasurementBasis | None = None,
        preparation_basis: PreparationBasis | None = None,
        measurement_qubits: Sequence[int] | None = None,
        preparation_qubits: Sequence[int] | None = None,
        conditional_measurement_indices: Sequence[int] | None = None,
        conditional_preparation_indices: Sequence[int] | None = None,
        **fitter_options: object,
    ) -> tuple[Matrix | list[Matrix], Metadata]:
        """Fit the arrays that ``TomographyAnalysis`` passes to every fitter.

        A process gives its Choi matrix, and conditional data a list of states, each scaled by
        its probability.
        """
        inputs = fitter_preparations(preparation_data, preparation_basis, preparation_qubits)
        if inputs and conditional_preparation_indices:
            raise InvalidDataError(NO_CONDITIONAL_PROCESS)
        records = fitter_records(
            outcome_data, measurement_data, measurement_basis, measurement_qubits, inputs
        )
        branches = split_into_branches(records, len(outcome_data), conditional_measurement_indices)
        estimator = self._with_options(fitter_options)
        states = []
        evidence = []
        converged = True
        for branch in branches:
            fit = estimator._fit(observations_of(branch.data)) if branch.data else None
            states.append(branch.weighted(fit.state if fit else None))
            evidence.append({"objective": fit.objective, **fit.evidence} if fit else {})
            converged &= not (fit and fit.convergence_warning)
        metadata = {"fitter": self.name, "converged": converged, **host_metadata(branches)}
        # A composite experiment's child data keep no other trace of their basis.
        metadata["plain_paulis"] = records[0].basis is None and records[0].readout is None
        if inputs:
            is_default = type(preparation_basis) in (type(None), PauliPreparationBasis)
            metadata["plain_paulis"] &= is_default
        if len(states) > 1:
            return states, metadata | {"components": evidence}
        return states[0], metadata | evidence[0]

    @abstractmethod
    def _with_options(self, options: Mapping[str, object]) -> Self:
        """Return the fitter with these options changed."""

    @abstractmethod
    def _fit(self, table: ObservationTable, near: Solution | None = None) -> Solution:
        """Return the converged solution, started from that of similar data if one is given."""
