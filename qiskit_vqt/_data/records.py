"""What one circuit, or one row of a table, says. Every reader makes these and nothing else."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._aliases import Retired
from .._measurement import Basis, Outcomes, Preparation
from .._measurement.readout import Readout
from .._util import Indices, JsonObject, Table, whole_number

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


@dataclass(frozen=True)
class Draw:
    """That a setting was run to read a random element of a stabiliser group.

    Attributes:
        group: The group's fingerprint.
        seed: Draws with the same seed and index are one draw, however often they were run.
        index: Its place among the ``count`` draws of its experiment.
        support: The qubits on which the element acts, as the bits of a hexadecimal number.
    """

    group: str
    seed: str
    index: int
    count: int
    support: str

    @classmethod
    def from_json(cls, saved: JsonObject | None) -> Self | None:
        """Return the draw in a circuit's metadata or in a saved record, if there is one."""
        if not saved:
            return None
        count = whole_number(saved["count"], "the number of draws", least=1)
        index = whole_number(saved["index"], "a draw's index", most=count - 1)
        support = f"{abs(int(saved['support'], 16)):x}"
        return cls(str(saved["group"]), str(saved["seed"]), index, count, support)


@dataclass(frozen=True, eq=False)
class Record:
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
        trials: For a single effect, how often it could have occurred. None is the outcomes' total.
        pooled_repeats: If this is a sum of repeats, their p-value and how far they differed.
        key: What tells its state from the others of its source.
        notes: What had to be assumed or left out.
        source: Where it comes from, for messages.
        draw: The random choice that led to this setting.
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
    trials: float | None = None
    pooled_repeats: tuple[float, float | None] | None = None
    key: Key = ()
    notes: tuple[str, ...] = ()
    source: str = ""
    draw: Draw | None = None

    @property
    def shots(self) -> float:
        """What its counts are a share of."""
        return self.outcomes.total if self.trials is None else self.trials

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
            draw=self.draw if list(sites) == list(range(len(self.setting))) else None,
        )


def records_from_table(
    basis: Basis | None, settings: Indices, frequencies: Table, shots: Table | None
) -> list[Record]:
    """Return a record for each row of frequencies. ``shots`` is a column, if they are known."""
    shape = basis.outcome_shape if basis else (2,) * settings.shape[1]
    every_outcome = Outcomes.from_table(np.ones(frequencies.shape[1]), shape).digits
    totals = np.ones((len(settings), 1)) if shots is None else shots
    rows = zip(settings.tolist(), whole_where_close(frequencies * totals), totals, strict=True)
    return [
        Record(
            tuple(setting),
            Outcomes(every_outcome[counts != 0], counts[counts != 0]),
            basis,
            has_shots=shots is not None,
            trials=float(total) if len(counts) == 1 else None,
        )
        for setting, counts, (total,) in rows
    ]


def with_notes(records: Iterable[Record], *notes: str) -> list[Record]:
    """Return the records with further notes."""
    return [replace(each, notes=each.notes + notes) if notes else each for each in records]


def whole_where_close(counts: Table) -> Table:
    """Return counts without the rounding error of frequency times shots."""
    whole = np.rint(counts)
    return np.where(np.isclose(counts, whole, rtol=1e-13, atol=0), whole, counts)


# Released pickles name this.
EffectRecord = Retired
