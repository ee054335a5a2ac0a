"""Each circuit's physical qubits, and the readout errors that belong to them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..._data import Record, with_readout_errors
from ..._measurement import Outcomes, mitigator_of
from ..._measurement.readout import Calibration, Readout, ReadoutSource, counted_calibration
from ..._util import InvalidDataError, qubit_list, quoted
from ..options import LoadOptions
from .parts import PREPARED_BITS, Part

MISSING_CALIBRATION = (
    "the readout calibration is missing: the source holds no calibration circuits and no "
    "device's properties. Load the job itself, or give the errors as readout."
)
_ASSUMED_QUBITS = (
    "The source does not record the routed circuits, so each qubit has the readout errors of "
    "where it started. If swaps were inserted that is wrong: load the job, or use "
    "PartialStateTomography, which records them."
)
_ASSUMED_UNTWIRLED = (
    "The source does not say whether the measurements were twirled, and they are taken as not. "
    "If they were, load with twirled=True."
)


@dataclass
class _Circuits:
    """The circuits of one calibration."""

    source: str
    path: tuple[int, ...]
    qubits: tuple[int, ...] | None
    is_twirled: bool
    runs: list[tuple[str, Outcomes]] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        columns = zip(*(bits for bits, _ in self.runs), strict=True)
        return all(len(set(column)) == 2 for column in columns)

    @cached_property
    def calibration(self) -> Calibration:
        return counted_calibration(self.runs, self.qubits)


class Mitigation:
    """Gives records their qubits, and the readout errors that ``readout=`` asks for."""

    def __init__(self, options: LoadOptions) -> None:
        self._options = options
        self._wanted = options.readout
        self._calibrations: list[_Circuits] = []
        self._sources: dict[int, tuple[object, ReadoutSource | None]] = {}
        self._readouts: dict[Hashable, Readout] = {}

    def add_calibration(self, part: Part) -> None:
        """Take in a circuit that prepared known bits. A second calibration is kept apart."""
        if self._wanted is not None and self._wanted is not True:
            return
        prepared = part.metadata[PREPARED_BITS]
        clbits = part.register(None)[1]
        is_bits = isinstance(prepared, str) and prepared and not prepared.strip("01")
        if is_bits and part.run.bits.is_padded and len(clbits) < len(prepared):
            clbits = range(len(prepared))
        if not is_bits or len(clbits) != len(prepared):
            raise InvalidDataError(
                f"the calibration state {quoted(prepared)} does not fit its bits."
            )
        if part.stamp:
            qubits = self._qubits(part, clbits)[0]
        else:
            qubits = part.read_qubits(clbits) or _listed(part, "physical_qubits", len(clbits))
        alike = (c for c in self._calibrations[::-1] if (c.path, c.qubits) == (part.path, qubits))
        last = next(alike, None)
        is_again = last and last.is_complete and any(prepared == bits for bits, _ in last.runs)
        if last is None or is_again or len(last.runs[0][0]) != len(prepared):
            last = _Circuits(part.source, part.path, qubits, bool(self._twirling(part)))
            self._calibrations.append(last)
        last.runs += [(prepared, each) for each in part.run.bits.select(clbits).values()]

    def mark(self) -> int:
        """Return how many calibrations have come so far."""
        return len(self._calibrations)

    def applied(self, record: Record, part: Part, clbits: Sequence[int], mark: int) -> Record:
        """Return the record with all that is known of its measurement."""
        qubits, is_sure = self._qubits(part, clbits)
        is_twirled = self._twirling(part)
        run = part.run
        record = replace(
            record, qubits=qubits, is_twirled=is_twirled, ran_directly=run.ran_directly
        )
        source = self._source(part)
        if source is not None:
            record = self._from_source(record, part, source)
        elif self._wanted is not False and self._calibrations:
            record = self._from_circuits(record, part, mark)
        elif self._wanted is True:
            raise InvalidDataError(MISSING_CALIBRATION)
        if record.readout is None:
            needs_check = self._wanted is None and not self._options.has("settings")
            if (
                needs_check
                and record.basis is None
                and (basis_conflict := part.experiment.basis_conflict())
            ):
                raise InvalidDataError(basis_conflict)
            return record
        notes = record.notes
        if source is None or source.is_by_qubit:
            is_sure |= self._options.has("physical_qubits") and source is not None
            notes += () if is_sure or record.readout.calibration.width < 2 else (_ASSUMED_QUBITS,)
        if is_twirled is None and source is not None and not record.readout.is_symmetric:
            if run.was_randomised:
                raise InvalidDataError(
                    "the gates or the measurements were twirled, and the source does not say "
                    "which. Load the job, or give twirled=True or False for the measurements."
                )
            notes += (_ASSUMED_UNTWIRLED,)
        return replace(record, notes=notes)

    def _qubits(self, part: Part, clbits: Sequence[int]) -> tuple[tuple[int, ...] | None, bool]:
        """Return the physical qubits, and whether routing cannot have moved them."""
        width = len(clbits)
        stamped = part.stamp.get("qubits")
        # The job's circuits come first, except in experiment data, which need not fetch them.
        if not (stamped and part.experiment.metadata) and (read := part.read_qubits(clbits)):
            return read, True
        if stamped:
            return tuple(qubit_list(stamped, "the recorded qubits", width)), True
        started = part.experiment.metadata.get("physical_qubits")
        return _listed(part, "m_qubits", width), bool(started and part.experiment.coupled(started))

    def _twirling(self, part: Part) -> bool | None:
        given = self._options.twirled()
        said = part.run.is_twirled
        if said is None:
            said = part.stamp.get("twirled")
        # A sampler's result does not always count its randomisations, but its job has the option.
        if not said and part.run.origin.submission.is_twirled is not None:
            said = part.run.origin.submission.is_twirled
        is_stated = said or part.run.origin.submission.is_twirled is not None
        if given is not None and is_stated and given != said:
            raise InvalidDataError(f"twirled is {given}, but the job says {said}.")
        return said if given is None else given

    def _source(self, part: Part) -> ReadoutSource | None:
        """Return the errors from outside the job's own circuits, if those are the ones to use."""
        if not isinstance(self._wanted, bool | None):
            return self._options.readout_source
        if self._wanted is False:
            return None
        holder = mitigator_of(part.experiment.basis)
        is_reported = holder is None and self._wanted and not self._calibrations
        if holder is None and not is_reported:
            return None
        holder = part.run.origin if is_reported else holder
        if id(holder) not in self._sources:
            given = part.run.origin.device() if is_reported else holder
            self._sources[id(holder)] = holder, None if given is None else ReadoutSource(given)
        return self._sources[id(holder)][1]

    def _from_source(self, record: Record, part: Part, source: ReadoutSource) -> Record:
        given = self._options.take("physical_qubits")
        sent = part.run.origin.submission
        is_read = bool(sent.circuits and sent.is_physical) or "qubits" in part.stamp
        if given is not None and record.qubits and is_read and list(given) != list(record.qubits):
            raise InvalidDataError(
                f"physical_qubits is {list(given)}, but the job measured {list(record.qubits)}. "
                "Leave it out, and each circuit has its own."
            )
        if sent.problem and source.is_by_qubit and given is None and record.qubits is None:
            raise InvalidDataError(f"give physical_qubits. {sent.problem}")
        return with_readout_errors(record, source, given)

    def _from_circuits(self, record: Record, part: Part, mark: int) -> Record:
        def nearness(index: int) -> tuple[Any, ...]:
            each = self._calibrations[index]
            covers = not (each.qubits and record.qubits) or set(record.qubits) <= set(each.qubits)
            shared = sum(each.path[:end] == part.path[:end] for end in range(1, len(part.path) + 1))
            is_earlier = index < mark
            order = index if is_earlier else -index
            return each.is_complete, covers, each.source == part.source, shared, is_earlier, order

        chosen = self._calibrations[max(range(len(self._calibrations)), key=nearness)]
        if not record.is_projective:
            raise InvalidDataError(
                "a calibration does not apply to this basis; give readout=False."
            )
        if chosen.is_twirled and record.is_twirled is False:
            raise InvalidDataError(
                "the calibration was twirled and this circuit was not, so its two error rates "
                "are unknown. Give them as readout."
            )
        places = self._places(chosen.calibration, record)
        key = chosen.calibration, places, bool(record.is_twirled)
        if key not in self._readouts:
            self._readouts[key] = Readout(*key)
        return replace(record, readout=self._readouts[key])

    def _places(self, calibration: Calibration, record: Record) -> tuple[int, ...]:
        indices = self._options.take("measurement_indices")
        width = len(record.setting)
        if calibration.qubits and record.qubits:
            return calibration.places(record.qubits)
        if indices is None and calibration.width != width:
            raise InvalidDataError(
                f"the calibration covers {calibration.width} qubits and the tomography {width}; "
                "give measurement_indices to say which."
            )
        places = qubit_list(
            range(width) if indices is None else indices, "measurement_indices", width
        )
        return replace(calibration, qubits=None).places(places)


def _listed(part: Part, name: str, width: int) -> tuple[int, ...] | None:
    listed = part.experiment.metadata.get(name)
    return tuple(qubit_list(listed, name, width)) if listed else None
