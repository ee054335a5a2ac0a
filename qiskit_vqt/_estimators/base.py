"""What all estimators share: options, failure, and the calling convention of a stock fitter."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, ClassVar, Self

from qiskit_experiments.library.tomography.basis import MeasurementBasis, PauliPreparationBasis

from .._arrays import Array, dagger
from .._data import Observations, observations_of
from .._data.branches import (
    NO_CONDITIONAL_PROCESS,
    fitter_preparations,
    fitter_records,
    host_metadata,
    split_into_branches,
)
from .._errors import ConvergenceError, InvalidDataError, unknown_name
from .._solvers.solution import Solution
from .._threads import blas_threads_for


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """A rule from data to a state. An instance is also a Qiskit Experiments fitter."""

    name: ClassVar[str]
    _title: ClassVar[str]
    _advice: ClassVar[str]

    def __new__(cls, *positional: Any, **options: Any) -> Self:
        if positional:
            raise InvalidDataError(
                f"{cls.__name__} takes its options by name. As a fitter, pass an instance, "
                f"{cls.__name__}(), and not the class."
            )
        known = [field.name for field in fields(cls)]
        for option in options:
            if not known:
                raise InvalidDataError(f'{cls.__name__} has no options; found "{option}".')
            if option not in known:
                raise unknown_name(f"{cls.__name__} option", option, known)
        return super().__new__(cls)

    def __call__(
        self,
        outcome_data: Array,
        shot_data: Array | None,
        measurement_data: Array,
        preparation_data: Array | None,
        measurement_basis: MeasurementBasis | None = None,
        preparation_basis: Any = None,
        measurement_qubits: Sequence[int] | None = None,
        preparation_qubits: Sequence[int] | None = None,
        conditional_measurement_indices: Sequence[int] | None = None,
        conditional_preparation_indices: Sequence[int] | None = None,
        **fitter_options: Any,
    ) -> tuple[Array | list[Array], dict[str, Any]]:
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
        states, evidence, converged = [], [], True
        for branch in branches:
            fit = estimator._fit(observations_of(branch.data)) if branch.data else None
            states.append(branch.weighted(fit.state if fit else None))
            evidence.append({"objective": fit.objective, **fit.evidence} if fit else {})
            converged &= not (fit and fit.doubt)
        metadata = {"fitter": self.name, "converged": converged, **host_metadata(branches)}
        # A composite experiment's child data keep no other trace of their basis.
        metadata["plain_paulis"] = records[0].basis is None and records[0].readout is None
        if inputs:
            is_default = type(preparation_basis) in (type(None), PauliPreparationBasis)
            metadata["plain_paulis"] &= is_default
        if len(states) > 1:
            return states, metadata | {"components": evidence}
        return states[0], metadata | evidence[0]

    def __json_encode__(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def __json_decode__(cls, options: dict[str, Any]) -> Self:
        return cls(**options)

    def _with_options(self, options: dict[str, Any]) -> Self:
        return replace(self, **options) if options else self

    def _for_run(self, seed: Any, n_jobs: int | None, bootstrap: int) -> Self:
        """Return the estimator with what it shares of a report's options."""
        return self

    def _fit(self, seen: Observations, near: Solution | None = None) -> Solution:
        """Return the converged solution, started from that of similar data if one is given."""
        started = time.perf_counter()
        with blas_threads_for(seen.measured.dim):
            solution = self._solve(seen, near)
        if solution.status != "optimal":
            message = solution.details.get("message")
            raise ConvergenceError(
                f"{self._title} did not converge: {solution.solver} stopped after "
                f"{solution.iterations} iterations with a gap of {solution.gap:.1e}"
                f"{f' ({message})' if message else ''}. {self._advice}"
            )
        details = solution.details | {"seconds": time.perf_counter() - started}
        state = (solution.state + dagger(solution.state)) / 2
        return replace(solution, state=state, details=details)

    @abstractmethod
    def _solve(self, seen: Observations, near: Solution | None) -> Solution:
        """Return the solver's answer, whatever its status."""
