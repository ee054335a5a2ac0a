"""What a reconstruction found. The slower figures are computed when first read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any, Self

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from .._data import AnyData, observations_of, pool_of, without_readout
from .._estimators import Estimator
from .._estimators.bayesian import Posterior
from .._statistics import figures_of
from .._statistics.fit_tests import FitTest, fit_test
from .._statistics.intervals import (
    biseparable_limit,
    checked_confidence,
    entropy_interval,
    fidelity_interval,
    whole_range,
)
from .._statistics.readout import REJECTION_LEVEL, readout_shifts
from .._targets import StateSpace, Target, as_state
from .._util import InvalidDataError, Matrix, Metadata, nearest_state, unknown_name
from .notes import entropy_notes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings:
    """The figures of a :class:`Report`, which documents them."""

    state: DensityMatrix
    fidelity: float | None
    fidelity_bounds: tuple[float, float] | None
    confidence: float | None
    entropy: float
    purity: float
    objective: float
    converged: bool
    evidence: Metadata
    errors: Metadata
    bootstrap_fidelities: tuple[float, ...]
    bootstrap_failures: int
    measured_parameters: int
    sees_target: bool | None
    suggested_settings: tuple[str, ...]
    notes: tuple[str, ...]
    estimator: Estimator
    target: Statevector | DensityMatrix | Operator | Choi | None
    data: AnyData
    entropy_confidence: float | None = 0.95
    _metrics: tuple[tuple[str, float], ...] = ()
    _posterior: Posterior | None = None

    @property
    def metrics(self) -> dict[str, float]:
        """The estimate's value of each metric that was asked for. ``notes`` has any that failed."""
        return dict(self._metrics)

    @property
    def channel(self) -> Choi | None:
        """The estimated process, or None for the data of a state."""
        return self._space.channel(self.state.data)

    @property
    def average_gate_fidelity(self) -> float | None:
        """The estimated process's mean fidelity over pure inputs; None without a unitary target."""
        return None if self.fidelity is None else self._averaged(self.fidelity)

    def _with_notes(self, notes: Iterable[str]) -> Self:
        """Return the report with other notes, and with all that it has computed so far."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), notes=tuple(notes))
        return changed

    def _averaged(self, fidelity: float) -> float | None:
        if not isinstance(self.target, Operator) or len(set(self.target.dim)) > 1:
            return None
        dim = int(self.target.dim[0])
        return (dim * fidelity + 1) / (dim + 1)

    @property
    def _space(self) -> StateSpace:
        return pool_of(self.data).space

    @cached_property
    def entropy_bounds(self) -> tuple[float, float] | None:
        """A confidence interval for the true entropy, in bits; if None, see ``notes``.

        It takes a few fits' time, so it is computed when first read.
        """
        observations = observations_of(self.data)
        level = self.entropy_confidence
        if level is None or entropy_notes(observations, level):
            return None
        return entropy_interval(observations, level) or whole_range(observations)

    @cached_property
    def unmitigated_fidelity_bounds(self) -> tuple[float, float] | None:
        """The interval of the state and its readout together; None if nothing was mitigated.

        It is what the raw counts give, so it rests on no calibration. It is computed when first
        read.
        """
        if self.confidence is None or not observations_of(self.data).readouts:
            return None
        raw = without_readout(pool_of(self.data)).observations
        return fidelity_interval(raw, Target.of(as_state(self.target)), self.confidence) or (
            0.0,
            1.0,
        )

    @property
    def certifies_entanglement(self) -> bool | None:
        """Whether the fidelity interval proves genuine multipartite entanglement.

        None without a sound interval, or for a single qubit or a process. False proves nothing.
        """
        if self.fidelity_bounds is None or self._biseparable_limit is None:
            return None
        lower, upper = self.fidelity_bounds
        return None if lower == upper else lower > self._biseparable_limit + 1e-9

    @cached_property
    def _biseparable_limit(self) -> float | None:
        dims = self.state.dims()
        if not isinstance(self.target, Statevector) or len(dims) < 2:
            return None
        return biseparable_limit(self.target.data, dims)

    def credible_interval(
        self, quantity: str | Callable[[DensityMatrix], float], *, confidence: float = 0.95
    ) -> tuple[float, float]:
        """Return an interval of a quantity over the Bayesian estimator's draws.

        Args:
            quantity: "entropy", "fidelity", "purity", or a real function of a ``DensityMatrix``.
            confidence: The least share of the posterior inside it.

        It is the central interval. With a pure target it also covers that of the draws turned
        towards the target, because the prior does not expect a state that is close to it.
        With uncertain readout errors it also covers the draws as those errors would move them.
        Unlike ``entropy_bounds`` and ``fidelity_bounds``, it is only as good as the prior.

        Returns:
            The lower and the upper end.

        Raises:
            InvalidDataError: If the report is not Bayesian, or the quantity is not a real number.

        >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
        >>> report = reconstruct(data, BayesianMean(seed=1, chains=2))
        >>> lower, upper = report.credible_interval("purity")
        >>> lower < report.purity < upper
        True
        """
        if self._posterior is None:
            raise InvalidDataError(
                'only a Bayesian report has credible intervals; use reconstruct(data, "bayesian").'
            )
        tail = (1 - checked_confidence(confidence)) / 2
        function = self._function_of(quantity)
        samples = [list(self._posterior.states())]
        if isinstance(self.target, Statevector) and quantity not in ("entropy", "purity"):
            samples.append(list(self._posterior.turned_to(self.target.data)))
        samples += [
            [nearest_state(state + shift) for state, shift in zip(states, cycle(shifts))]
            for states in samples
            for shifts in self._readout_shifts
        ]
        values = np.array([[function(state) for state in states] for states in samples])
        if values.ndim > 2 or not np.isfinite(values).all() or np.abs(values.imag).max() > 1e-9:
            raise InvalidDataError("the function must return a finite real number for each state.")
        ends = np.quantile(values.real, [tail, 1 - tail], axis=1)
        lower, upper = ends.min(), ends.max()
        return float(lower), float(upper)

    @cached_property
    def _readout_shifts(self) -> list[list[Matrix]]:
        return readout_shifts(observations_of(self.data), self.state.data)

    def _function_of(self, quantity: object) -> Callable[[Matrix], Any]:
        if callable(quantity):
            return lambda state: quantity(DensityMatrix(state, self.state.dims()))
        if quantity not in (known := ("entropy", "fidelity", "purity")):
            raise unknown_name("quantity", quantity, known)
        if quantity != "fidelity":
            return lambda state: round(figures_of(state, None)[quantity], 12)
        if self.target is None:
            raise InvalidDataError("there is no fidelity: give reconstruct a target.")
        return Target.of(self.target).fidelity

    @property
    def goodness_of_fit(self) -> float | None:
        """The p-value that one state explains all the counts, or None if no test could fail.

        It takes a few fits' time, so it is computed when first read.
        """
        return self._fit_test.p_value

    @property
    def misfit(self) -> float | None:
        """The probability by which a typical setting misses the best state, beyond shot noise."""
        return self._fit_test.misfit

    @property
    def misfit_settings(self) -> dict[str, float]:
        """The settings that carry the misfit of a failed test, the worst first, with their own."""
        names = pool_of(self.data).model.row_names()
        named: dict[str, float] = {}
        for row, size in self._fit_test.worst.items():
            named.setdefault(names[row], size)
        return named

    @cached_property
    def _fit_test(self) -> FitTest:
        return fit_test(observations_of(self.data), self.state.data)

    @property
    def quality(self) -> str:
        """The verdict: "good", "bad" or "unknown".

        Data that no state explains are bad. Data that pass the test of fit are good if they
        measure every parameter or see a pure target, the test had power, and the estimate
        converged.
        """
        if self.goodness_of_fit is None:
            return "unknown"
        if self.goodness_of_fit < REJECTION_LEVEL:
            return "bad"
        if not self.converged or self._fit_test.is_weak:
            return "unknown"
        is_complete = self.measured_parameters == self._space.free_parameters
        sees_pure_target = self.sees_target and isinstance(self.target, Statevector | Operator)
        return "good" if is_complete or sees_pure_target else "unknown"
