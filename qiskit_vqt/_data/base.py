"""What the data of states and of processes share."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

from .._measurement import JointBasis, Outcomes
from .._measurement.readout import ReadoutLike, ReadoutSource
from .._targets import StateSpace
from .._util import InvalidDataError, Reduction, reduced
from .mitigation import with_readout_errors, with_uncertainty
from .observations import ObservationTable
from .pooling import Pool
from .saved import (
    Document,
    decode_records,
    encode_data,
    json_values,
    new_document,
    pickled_records,
    reading,
    write_document,
)

Name = TypeVar("Name")


class Data:
    """A pool of records, which never changes once it is made."""

    _space = StateSpace

    def __init__(self, pool: Pool) -> None:
        if not isinstance(pool, Pool) or type(pool.space) is not self._space:
            raise InvalidDataError(
                f"make {type(self).__name__} with from_counts, another from_ method, or load."
            )
        self._pool = pool

    def with_readout(
        self,
        readout: ReadoutLike,
        *,
        physical_qubits: Sequence[int] | None = None,
        preparation_error: float | None = None,
        readout_tolerance: float | None = None,
    ) -> Self:
        """Return the same counts with readout errors in the measurement model.

        The data remember where the errors came from, and every interval allows for that.

        Args:
            readout: Calibration counts, as ``{"00": counts, "11": counts}``, whose shot noise
                counts. Or reported rates: a backend, its properties or its ``Target``. Or
                matrices P(read | actual) that you vouch for: a mitigator, a full matrix, a list
                of 2×2 ones with qubit 0 first, or a mapping from physical qubits. It replaces any
                earlier readout errors.
            physical_qubits: The device's qubits that were measured, qubit 0 first, if the data
                do not record them.
            preparation_error: At most this much of each rate was a wrong preparation in the
                calibration, and not a wrong reading. The default is 0.
            readout_tolerance: Each true rate is within this factor of the one that is given. The
                default is 2 for reported rates, and otherwise 1, which means no further error.

        Returns:
            New data. The counts are not changed.

        Raises:
            InvalidDataError: If the errors do not cover these qubits, or the data are not counts
                of bases of qubits.

        >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
        >>> data.with_readout({"0": {"0": 980, "1": 20}, "1": {"0": 50, "1": 950}})
        <TomographyData: 1 qubit, 1 of 3 settings, 100 shots, readout mitigated>
        """
        source = ReadoutSource(readout)
        records = [
            with_readout_errors(record, source, physical_qubits) for record in self._pool.records
        ]
        return type(self)(Pool(with_uncertainty(records, preparation_error, readout_tolerance)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data as versioned JSON, which :func:`load` reads back.

        Args:
            path: The file, which is replaced in one step.

        Raises:
            InvalidDataError: If it could not be read again. Nothing is written then.
            OSError: If it cannot be written.

        >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
        >>> data.save("data.json")
        >>> load("data.json").counts == data.counts
        True
        """
        write_document(path, {"data": encode_data(self._pool)}, self.__json_decode__)

    def __json_encode__(self) -> Document:
        return json_values(new_document({"data": encode_data(self._pool)}))

    @classmethod
    def __json_decode__(cls, saved: Document) -> Self:
        with reading(saved):
            return cls(Pool(decode_records(saved["data"])))

    def __reduce__(self) -> Reduction:
        if isinstance(self._pool.model.basis, JointBasis):  # The format would lose its sites.
            return type(self), (Pool(self._pool.records),)
        return reduced(self, new_document({"data": encode_data(self._pool)}))

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It never changes.

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._pool = Pool(pickled_records(state))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"


def pool_of(data: Data) -> Pool:
    """Return what is inside the data, or refuse something that is not data."""
    if not isinstance(data, Data):
        raise InvalidDataError(
            f"data is a {type(data).__name__}; expected TomographyData. Use "
            "TomographyData.from_counts for counts, or load for a file, a job or a result."
        )
    return data._pool


def observations_of(data: Data) -> ObservationTable:
    """Return the data as the estimators see them."""
    return pool_of(data).observations


def describe(pool: Pool) -> list[str]:
    """Return how much was measured, in a few phrases."""
    unit = "counts" if pool.model.basis.outcome_shape == (1,) else "shots"
    total = sum(each.outcomes.total for each in pool.records)
    parts = [pool.model.extent(), f"{total:,.0f} {unit}" if pool.has_shots else "no shots"]
    if pool.model.basis.has_normal_errors:
        parts[1] = "with standard errors"
    return [*parts, "readout mitigated"] if pool.model.readouts else parts


def counts_by(names: Sequence[Name], pool: Pool) -> dict[Name, dict[str, float]]:
    """Return the counts, or the probabilities, under the names of their rows."""
    runs: dict[Name, list[Outcomes]] = {}
    for name, repeats in zip(names, pool.rows, strict=True):
        runs.setdefault(name, []).extend(each.outcomes for each in repeats)
    pooled = {name: Outcomes.joined(repeats) for name, repeats in runs.items()}
    if not pool.has_shots:
        pooled = {key: replace(n, counts=n.counts / n.total) for key, n in pooled.items()}
    elif all(outcomes.total == 1 for outcomes in pooled.values()):
        # As floats, single shots would be read back as probabilities.
        return {name: dict.fromkeys(each.as_mapping(), 1) for name, each in pooled.items()}
    return {name: outcomes.as_mapping() for name, outcomes in pooled.items()}
