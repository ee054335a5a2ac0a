"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..._util import Matrix, Metadata

Status = Literal["optimal", "infeasible", "stopped"]


@dataclass(frozen=True)
class Solution:
    """A solver's last state and the evidence for it. Only ``optimal`` is a result.

    ``gap`` bounds how far the solver's objective is from its optimum. ``restart`` is
    whatever the same solver needs to start from here on similar data, and ``factor`` a B with
    state = BB†, if it has one. A sampler also gives its ``posterior``,
    and in ``convergence_warning`` any reason that it is not to be trusted.
    """

    state: Matrix
    status: Status
    solver: str
    objective: float
    gap: float
    iterations: int
    details: Metadata = field(default_factory=dict)
    restart: Any = None
    factor: Matrix | None = None
    posterior: Any = None
    convergence_warning: str = ""

    @property
    def evidence(self) -> Metadata:
        """What shows that the solve converged, as JSON values. A user's estimator has no gap."""
        proof = {"gap": float(self.gap), "iterations": int(self.iterations)}
        return {"solver": self.solver, **(proof if np.isfinite(self.gap) else {}), **self.details}
