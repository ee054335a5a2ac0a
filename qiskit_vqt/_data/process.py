"""The public face of a process's data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self, TypeAlias

from .._measurement import clean_label, outcomes_of, preparation_of
from .._targets import ChoiSpace, TargetLike, size_in_words
from .._util import InvalidDataError, Json, check_process, located, quoted
from .base import Data, counts_by, describe
from .inputs import Counts, are_certainties, pairs_in, run_records
from .pooling import Pool
from .state import TomographyData

# A preparation, as a label or a state, and a setting.
CircuitKey: TypeAlias = tuple[str | TargetLike, str]


class ProcessData(Data):
    """What went into a process, what was measured after it, and what came out.

    Make it with :meth:`from_counts` or with :func:`load`. It never changes once it is made.
    """

    _space = ChoiSpace

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[CircuitKey, Counts] | Iterable[tuple[CircuitKey, Counts]],
        *,
        shots: float | Mapping[CircuitKey, float] | None = None,
    ) -> Self:
        """Return the data of preparations and Pauli settings. The rightmost letter is qubit 0.

        Args:
            counts: ``{(preparation, setting): {bitstring: count}}``, or a list of such pairs. A
                preparation is a label in the letters of ``Statevector.from_label`` or, in a list,
                any vector, density matrix or circuit. Repeats are compared, and add up.
            shots: The shots of each circuit, if the values are probabilities.

        Returns:
            The data.

        Raises:
            InvalidDataError: If a circuit cannot be read, or has over 5 qubits.

        >>> ProcessData.from_counts({("0+", "XZ"): {"00": 48, "11": 52}, ("1r", "ZZ"): {"01": 9}})
        <ProcessData: process on 2 qubits, 2 circuits, 109 shots>
        """
        pairs = pairs_in(counts, "counts")
        inputs = []
        runs = []
        for position, (key, outcomes) in enumerate(pairs):
            if not isinstance(key, tuple | list) or len(key) != 2:
                raise InvalidDataError(
                    f"a circuit is {quoted(key)}; expected a preparation and a setting, such as "
                    '("0+", "XZ"). For the settings of a state, use TomographyData.from_counts.'
                )
            with located(f"circuit {position}"):
                inputs.append(preparation_of(key[0]))
                check_process(2 ** len(label := clean_label(key[1])))
                runs.append((label, outcomes_of(outcomes, label)))
        if isinstance(shots, Mapping):
            totals = [
                {run[0]: _shots_of(key, shots)} for (key, _), run in zip(pairs, runs, strict=True)
            ]
            records = [run_records([run], n)[0] for run, n in zip(runs, totals, strict=True)]
        else:
            are_shares = are_certainties((each for _, each in runs), (each for _, each in pairs))
            records = run_records(runs, shots, are_shares)
        return cls(Pool([replace(r, preparation=p) for r, p in zip(records, inputs, strict=True)]))

    @property
    def input_dims(self) -> tuple[int, ...]:
        """The dimensions of the subsystems that were prepared, qubit 0 first."""
        return self._pool.space.input_dims

    @property
    def output_dims(self) -> tuple[int, ...]:
        """The dimensions of the subsystems that were measured, qubit 0 first."""
        return self._pool.space.output_dims

    @property
    def num_qubits(self) -> int | None:
        """The number of qubits, or None unless as many go in as come out."""
        dims = self.input_dims
        return len(dims) if set(dims) == {2} and dims == self.output_dims else None

    @property
    def settings(self) -> list[tuple[str, str]] | None:
        """The labels (preparation, setting) of the circuits, or None if some have none."""
        labels = circuit_labels(self._pool)
        return labels and list(dict.fromkeys(labels))

    @property
    def counts(self) -> dict[tuple[str, str], dict[str, float]] | None:
        """What :meth:`from_counts` would take, or None if some circuits have no labels."""
        labels = circuit_labels(self._pool)
        return None if labels is None else counts_by(labels, self._pool)

    def __str__(self) -> str:
        before, after = map(size_in_words, (self.input_dims, self.output_dims))
        system = f"process on {before}" if before == after else f"process from {before} to {after}"
        return ", ".join([system, *describe(self._pool)])


AnyData = TomographyData | ProcessData


def data_of(pool: Pool) -> AnyData:
    """Return the public class that these records belong in."""
    return {kind._space: kind for kind in (TomographyData, ProcessData)}[type(pool.space)](pool)


def circuit_labels(pool: Pool) -> list[tuple[str, str]] | None:
    """Return each row's preparation and setting, or None unless they all have labels."""
    settings = pool.model.basis.labels(pool.model.settings)
    if settings is None:
        return None
    inputs = [each.label for each in pool.model.preparations if each.label]
    return list(zip(inputs, settings, strict=True)) if len(inputs) == len(settings) else None


def _shots_of(key: Json, shots: Mapping[CircuitKey, float]) -> float | None:
    try:
        return shots.get(tuple(key))
    except TypeError:
        raise InvalidDataError(
            "shots is a mapping, but a preparation is no key; give one number, or counts."
        ) from None
