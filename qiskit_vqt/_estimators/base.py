"""The one door for estimators, built-in or a user's."""

import inspect
import time
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, fields, is_dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._data import ObservationTable
from .._data.saved import Document
from .._fitter import HostFitter
from .._solvers.numerics import Solution
from .._util import (
    ConvergenceError,
    InvalidDataError,
    Matrix,
    Reduction,
    Seed,
    blas_threads_for,
    dagger,
    finite_array,
    located,
    nearest_state,
    quoted,
    reduced,
    unknown_name,
)
from .observations import Observations

# How far a result may be from a density matrix. Single precision stays within this.
_ROUNDING = 1e-5


class Estimator(HostFitter):
    """A rule from data to a state. Subclass it, and write :meth:`estimate`.

    An instance then serves in :func:`reconstruct` and as the ``fitter`` of any tomography analysis,
    with the intervals, the test of fit and the bootstrap. The fields of a dataclass are its
    options, which a saved report keeps. ``name`` is the class's unless the class sets it.

    >>> import numpy as np
    >>> class Mixed(Estimator):
    ...     def estimate(self, observations):
    ...         return np.eye(observations.dim) / observations.dim
    >>> reconstruct(TomographyData.from_counts({"Z": {"0": 6, "1": 4}}), Mixed())
    <Report: Mixed, entropy 1.000 bits>
    """

    @abstractmethod
    def estimate(self, observations: Observations) -> Matrix:
        """Return the estimate.

        Args:
            observations: The frequencies, and the map that predicts them.

        Returns:
            A density matrix of order ``observations.dim``. Anything else is refused.

        Raises:
            ConvergenceError: If there is no result. The bootstrap counts such failures.
        """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls) and "name" not in inspect.get_annotations(cls):
            cls.name = cls.__name__

    def __new__(cls, *positional: object, **options: object) -> Self:
        # The checks speak of fields, so they are for the constructor that a dataclass is given.
        owner = next(each for each in cls.__mro__ if "__init__" in vars(each))
        if owner is object or "__dataclass_fields__" in vars(owner):
            _check_arguments(cls, positional, options)
        return super().__new__(cls)

    def __json_encode__(self) -> Document:
        return {field.name: getattr(self, field.name) for field in _options_of(type(self))}

    @classmethod
    def __json_decode__(cls, options: Document) -> Self:
        return cls(**options)

    @property
    def _display_name(self) -> str:
        return str(vars(type(self)).get("_title", self.name))

    def _with_options(self, options: Mapping[str, object]) -> Self:
        if not options:
            return self
        _check_arguments(type(self), (), options)
        return replace(self, **options)  # type: ignore[type-var]

    def _for_run(self, seed: Seed, n_jobs: int | None, bootstrap: int) -> Self:
        """Return the estimator with what it shares of a report's options."""
        return self

    def _fit(self, table: ObservationTable, near: Solution | None = None) -> Solution:
        started = time.perf_counter()
        observations = Observations(table)
        observations._near = near
        with blas_threads_for(observations.dim):
            result = self.estimate(observations)
            solution = observations._solution
            if solution is None or solution.state is not result:
                state = self._checked(result, observations.dim)
                loss = table.loss()(table.measured.forward(state))[0]
                solution = Solution(state, "optimal", self.name, loss, np.inf, 0)
        return replace(
            solution, details=solution.details | {"seconds": time.perf_counter() - started}
        )

    def _checked(self, result: object, dim: int) -> Matrix:
        """Return a result that comes with no certificate, without its rounding errors."""
        with located(f"the estimator {quoted(self.name)} returned no density matrix"):
            matrix = finite_array(result, "its result", complex)
            if matrix.shape != (dim, dim):
                raise InvalidDataError(f"its shape is {matrix.shape}; expected {(dim, dim)}.")
            if (skew := np.abs(matrix - dagger(matrix)).max()) > _ROUNDING:
                raise InvalidDataError(f"it is not Hermitian, by {skew:.2g}.")
            if abs((trace := np.trace(matrix).real) - 1) > _ROUNDING:
                raise InvalidDataError(f"its trace is {trace:.6g}; expected 1.")
            if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
                raise InvalidDataError(f"it is not positive: it has the eigenvalue {least:.2g}.")
        return nearest_state(matrix)


class CertifiedEstimator(Estimator):
    """An estimator whose solver proves that it has converged. All the built-in ones are."""

    _advice: ClassVar[str]

    def estimate(self, observations: Observations) -> Matrix:
        solution = self._solve(observations._table, observations._near)
        if solution.status != "optimal":
            message = solution.details.get("message")
            raise ConvergenceError(
                f"{self._display_name} did not converge: {solution.solver} stopped after "
                f"{solution.iterations} iterations with a gap of {solution.gap:.1e}"
                f"{f' ({message})' if message else ''}. {self._advice}"
            )
        state = (solution.state + dagger(solution.state)) / 2
        # The certificate is not for what a subclass goes on to make of the state.
        if type(self).estimate is CertifiedEstimator.estimate:
            observations._solution = replace(solution, state=state)
        return state

    def __reduce__(self) -> Reduction:
        return reduced(self, self.__json_encode__())

    @abstractmethod
    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        """Return the solver's answer, whatever its status."""


def shared_seed(own: int | None, of_report: Seed) -> int | None:
    """Return an estimator's own seed or, if it has none, one from its report's."""
    if isinstance(of_report, np.random.Generator):
        of_report = int(of_report.integers(2**31))
    return of_report if own is None else own


def _options_of(kind: type) -> list[Field[object]]:
    return [field for field in fields(kind) if field.init] if is_dataclass(kind) else []


def _check_arguments(kind: type, positional: Sequence[object], options: Iterable[str]) -> None:
    known = _options_of(kind)
    if len(positional) > sum(not field.kw_only for field in known):
        raise InvalidDataError(
            f"{kind.__name__} takes its options by name. As a fitter, pass an instance, "
            f"{kind.__name__}(), and not the class."
        )
    names = [field.name for field in known]
    for option in options:
        if not names:
            raise InvalidDataError(f'{kind.__name__} has no options; found "{option}".')
        if option not in names:
            raise unknown_name(f"{kind.__name__} option", option, names)
