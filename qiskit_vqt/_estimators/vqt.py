"""Variational quantum tomography."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._data import ObservationTable
from .._measurement.maps import RotatedMap
from .._solvers.numerics import Solution
from .._solvers.vqt import VQTProblem, installed_solvers, solve_admm, solve_cvxpy, solve_interior
from .._util import (
    MAX_VQT_DIM,
    IncompatibleDataError,
    InvalidDataError,
    number,
    quoted,
    unknown_name,
)
from .base import CertifiedEstimator
from .maxlik_maxent import MaxLikMaxEnt

_OWN_SOLVERS = ("auto", "admm", "interior")
# The largest dimension and number of effects for the solvers that hold every effect as a matrix.
_AUTO_INTERIOR = (16, 4000)
# Their Newton matrix has order dim², so beyond this a step takes minutes.
_MAX_EXPLICIT = (32, 20_000)
# Between those sizes ADMM usually ends within so many steps, a fifth of the other's time.
_BRIEF_ADMM = 600


@dataclass(frozen=True, kw_only=True)
class _Variational(CertifiedEstimator):
    solver: str = "auto"
    max_tolerance: float | None = None
    zero_floor: float = 1.0
    tie_break: bool = True

    _minimax: ClassVar[bool]
    _advice = (
        'Try another solver ("auto", "admm" or "CLARABEL"), a larger zero_floor or '
        "max_tolerance, or MaxLikMaxEnt."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver", _solver_name(self.solver))
        object.__setattr__(self, "zero_floor", number(self.zero_floor, "zero_floor"))
        if self.max_tolerance is not None:
            object.__setattr__(self, "max_tolerance", number(self.max_tolerance, "max_tolerance"))
        if not isinstance(self.tie_break, bool):
            raise InvalidDataError(
                f"tie_break is {quoted(self.tie_break)}; expected True or False."
            )

    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        if observations.dim > MAX_VQT_DIM:
            raise InvalidDataError(
                f"{self._display_name} is limited to 11 qubits, or dimension {MAX_VQT_DIM}; found "
                f"{observations.dim}. Use the default estimator, or fit "
                "data.marginal(qubits)."
            )
        if isinstance(observations.measured.ideal, RotatedMap):
            self._check_rotated(observations)
        engines = self._engines(observations)
        problem = self._problem(observations)
        if problem.face is not None and not problem.face.size:
            raise IncompatibleDataError(
                "no state gives probability zero to every outcome that never occurred. "
                "Give the number of shots, and a zero_floor above 0."
            )
        for engine in engines:
            if engine in ("admm", "brief admm"):
                patience = None if engine == "admm" else _BRIEF_ADMM
                solution = solve_admm(problem, near.restart if near else None, patience)
            elif engine == "interior":
                solution = solve_interior(problem)
            else:
                solution = solve_cvxpy(problem, engine)
            if solution.status != "stopped":
                break
        if solution.status == "infeasible" and self.max_tolerance is not None:
            raise IncompatibleDataError(
                f"no state fits every frequency within max_tolerance={self.max_tolerance:g} of "
                "its size. Raise max_tolerance, or check the data for drift and wrong labels."
            )
        return solution

    def _check_rotated(self, observations: ObservationTable) -> None:
        if self._minimax:
            raise InvalidDataError(
                "VQT∞ holds down the settings that were not measured, and local unitaries have "
                "no list of those. Use the default estimator."
            )
        if observations.dim > _MAX_EXPLICIT[0] or observations.measured.size > _MAX_EXPLICIT[1]:
            raise InvalidDataError(
                f"VQT on local unitaries is limited to 5 qubits and {_MAX_EXPLICIT[1]:,} outcomes, "
                "because each of its steps then solves a dense system. Use the default estimator."
            )

    def _engines(self, observations: ObservationTable) -> list[str]:
        """Return the solvers to try, in order."""
        dim, effects = observations.dim, observations.measured.size
        if self._minimax and dim <= _MAX_EXPLICIT[0]:
            effects += observations.unmeasured.size
        fits = dim <= _MAX_EXPLICIT[0] and effects <= _MAX_EXPLICIT[1]
        if self.solver == "auto":
            is_rotated = isinstance(observations.measured.ideal, RotatedMap)
            if is_rotated or (dim <= _AUTO_INTERIOR[0] and effects <= _AUTO_INTERIOR[1]):
                return ["interior", "admm"]
            return ["brief admm", "interior", "admm"] if fits else ["admm"]
        if self.solver != "admm" and not fits:
            raise InvalidDataError(
                f"a problem of dimension {dim} is too large for {self.solver}; the limit is "
                f"dimension {_MAX_EXPLICIT[0]} (5 qubits) and {_MAX_EXPLICIT[1]:,} effects. "
                'Use solver="admm" or "auto".'
            )
        return [self.solver]

    def _problem(self, observations: ObservationTable) -> VQTProblem:
        rate = 1.0
        if not observations.rate_known:
            # The tolerances are relative to the frequencies, so the rate cannot be a variable.
            likeliest = MaxLikMaxEnt()._fit(observations).state
            rate = observations.loss().best_rate(observations.measured.forward(likeliest))
        floor = 0.0 if observations.shots is None else self.zero_floor / observations.shots
        return VQTProblem(
            measured=observations.measured,
            unmeasured=observations.unmeasured,
            frequencies=observations.frequencies / rate,
            scales=np.maximum(np.abs(observations.frequencies), floor) / rate,
            minimax=self._minimax,
            max_tolerance=self.max_tolerance,
            tie_break=self.tie_break,
        )


@dataclass(frozen=True, kw_only=True)
class VQTInf(_Variational):
    """VQT∞: fit the data, and keep the largest unmeasured probability small.

    Minimise Σ Δ + max tr(Uρ) over states ρ, where U runs over the unmeasured effects and
    ``|tr(Eρ) - f| ≤ Δ max(|f|, zero_floor / shots)`` for each measured effect E. This is section 4
    of Gonçalves et al.

    Args:
        solver: "auto", "admm" (matrix-free), "interior", or any installed CVXPY solver.
            The last two go up to 5 qubits.
        max_tolerance: A bound on every Δ. Data that no state fits within it raise
            ``IncompatibleDataError``.
        zero_floor: The count below which a tolerance stops shrinking. With 0, an outcome
            that never occurred gets probability zero.
        tie_break: Return the optimum of least purity, which is unique.

    It goes up to 11 qubits. A fit takes a few hundred steps, whose cost grows with the rank.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, VQTInf()).state.probabilities().round(2).tolist()
    [0.9, 0.1]
    """

    name = "vqt_inf"
    _title = "VQT∞"
    _minimax = True


@dataclass(frozen=True, kw_only=True)
class VQT(_Variational):
    """VQT: as :class:`VQTInf`, with the sum of the unmeasured probabilities for their maximum.

    It minimises Σ Δ + Σ tr(Uρ), as in section 2 of Gonçalves et al., and takes the same options.

    For whole settings that sum is a constant, so the tie-break chooses among the best fits.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, VQT()).state.probabilities().round(2).tolist()
    [0.9, 0.1]
    """

    name = "vqt"
    _title = "VQT"
    _minimax = False


def _solver_name(solver: object) -> str:
    name = str(solver)
    if name.lower() in _OWN_SOLVERS:
        return name.lower()
    if name.upper() not in (installed := installed_solvers()):
        raise unknown_name("or uninstalled solver", solver, [*_OWN_SOLVERS, *installed])
    return name.upper()
