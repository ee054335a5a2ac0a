"""What one circuit, or one row of a table, says. Every reader makes these and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from .bases import Basis
from .observations import Observations
from .outcomes import Outcomes
from .preparations import Preparation
from .readout import Readout

# What tells one state from the others of its source: pairs such as ("sweep point", 2).
Key = tuple[tuple[str, Any], ...]
CONDITION = "condition"
SHARES_NOTE = (
    "The values look like rates or percentages, which show no shots, so they count as exact."
)
RATES_NOTE = (
    "The values look like rates or corrected counts, and are taken as numbers of shots. "
    "The intervals and the test of fit hold only for raw counts."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Labelled:
    """``notes`` say what had to be assumed or left out, and ``source`` is for messages."""

    key: Key = ()
    notes: tuple[str, ...] = ()
    source: str = ""


@dataclass(frozen=True, eq=False)
class Record(_Labelled):
    """One run of one setting. None stands for what the source does not say.

    Attributes:
        setting: The choice of measurement on each site, site 0 first.
        outcomes: Counts or, unless ``has_shots``, exact probabilities.
        basis: What the choices mean. None is Z, X and Y.
        qubits: The physical qubits that were read.
        is_twirled: Whether the measurement was twirled.
        ran_directly: Whether a simulator's own ``run`` made it, which misreads 0 and 1 unequally.
        readout: The readout errors that are part of the measurement model.
        preparation: The state that went into a process. None is the tomography of a state.
    """

    setting: tuple[int, ...]
    outcomes: Outcomes
    basis: Basis | None = None
    has_shots: bool = True
    qubits: tuple[int, ...] | None = None
    is_twirled: bool | None = None
    ran_directly: bool = False
    readout: Readout | None = None
    preparation: Preparation | None = None

    @property
    def is_projective(self) -> bool:
        """Whether each site is a qubit, measured without errors in some basis."""
        return self.basis is None or self.basis.is_projective

    def select(self, sites: Sequence[int], basis: Basis | None, outcomes: Outcomes) -> Self:
        """Return the record of some of the sites, given their basis and their outcomes."""
        return replace(
            self,
            setting=tuple(self.setting[site] for site in sites),
            outcomes=outcomes,
            basis=basis,
            qubits=self.qubits and tuple(self.qubits[site] for site in sites),
            readout=self.readout and self.readout.select(sites),
        )


@dataclass(frozen=True, eq=False)
class EffectRecord(_Labelled):
    """Data that are not outcomes of settings on sites: effects, or expectation values."""

    observations: Observations


AnyRecord = Record | EffectRecord
