"""One circuit's measured bits, with all that its job says about them."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from ..._measurement import Outcomes, bitstring_outcomes
from ..._measurement.readout import ReadoutLike
from ..._util import Indices, InvalidDataError, Json, JsonObject, number, quoted, whole_number
from .wiring import Wiring

_FLIPS = "measurement_flips."
_KEY = re.compile(r"0x[0-9a-f]+|[01]+", re.IGNORECASE)
# Far wider than any device, and it bounds what a file can make us allocate.
_MAX_BITS = 2**16
NO_COUNTS = (
    "the result has no counts, so it is not tomography. Kerneled data (meas_level 1) "
    "must be discriminated first."
)


@dataclass(frozen=True)
class Bits:
    """All of a circuit's clbits: their outcomes at each sweep point, and the registers' places.

    Hexadecimal counts do not show their width. ``is_padded`` says that there may be more zeros.
    """

    points: Mapping[tuple[int, ...], Outcomes]
    registers: Mapping[str, Sequence[int]]
    is_padded: bool = False

    @property
    def width(self) -> int:
        """The number of clbits."""
        return next(iter(self.points.values())).width

    def select(self, clbits: Sequence[int]) -> dict[tuple[int, ...], Outcomes]:
        """Return the outcomes of these clbits at each point."""
        missing = max(clbits) + 1 - self.width
        if missing > 0 and (not self.is_padded or missing > _MAX_BITS):
            raise InvalidDataError(
                f"the metadata name clbit {max(clbits)}, but the result has {self.width} bits; "
                "the widths must be the same."
            )
        points = self.points
        if missing > 0:
            points = {
                point: replace(each, digits=np.pad(each.digits, [(0, 0), (0, missing)]))
                for point, each in points.items()
            }
        return {point: each.select(clbits) for point, each in points.items()}


@dataclass(frozen=True)
class Submission:
    """What was sent to the device: the circuits in order, and what is known about each."""

    circuits: Sequence[Wiring] = ()
    metadata: Sequence[JsonObject] = ()
    is_twirled: bool | None = None
    is_physical: bool = True
    problem: str = ""


@dataclass(frozen=True)
class Origin:
    """A job, as far as a source shows it. Both questions may be slow, so they are put late.

    ``device`` returns what holds the readout errors of that time, or None.
    """

    submit: Callable[[], Submission] = Submission
    device: Callable[[], ReadoutLike | None] = lambda: None

    @cached_property
    def submission(self) -> Submission:
        """What was sent."""
        return self.submit()


@dataclass(frozen=True)
class Experiment:
    """What experiment data say about an experiment. A basis is None where they do not say.

    ``basis_conflict`` returns why the basis cannot be the plain Pauli one, if the data show that.
    """

    metadata: JsonObject = field(default_factory=dict)
    basis: MeasurementBasis | None = None
    preparation_basis: PreparationBasis | None = None
    components: Sequence["Experiment"] = ()
    coupled: Callable[[Sequence[int]], bool] = lambda qubits: len(qubits) < 2
    basis_conflict: Callable[[], str | None] = lambda: None

    def component(self, path: Sequence[int]) -> "Experiment":
        """Return the experiment at this place inside batches and parallel experiments."""
        found = self
        for index in path:
            metadata = dict(enumerate(found.metadata.get("component_metadata", []))).get(index, {})
            inner = found.components[index] if index < len(found.components) else Experiment()
            found = replace(
                inner, metadata=metadata, coupled=self.coupled, basis_conflict=self.basis_conflict
            )
        return found


@dataclass(frozen=True)
class Run:
    """A circuit's bits and metadata, and its ``position`` in the job that ``origin`` shows.

    ``is_twirled`` is None if the source does not say, and ``was_randomised`` if it says that
    gates or measurements were twirled, but not which.
    """

    bits: Bits
    metadata: JsonObject
    is_twirled: bool | None = None
    was_randomised: bool = False
    ran_directly: bool = False
    origin: Origin = field(default_factory=Origin)
    position: int | None = None
    experiment: Experiment = field(default_factory=Experiment)


def in_job(runs: Sequence[Run], origin: Origin) -> list[Run]:
    """Return a job's runs, numbered."""
    return [replace(run, origin=origin, position=position) for position, run in enumerate(runs)]


def unpacked(array: NDArray[np.uint8], num_bits: object) -> Indices:
    """Return the bits (..., shots, bits) of a ``BitArray``'s big-endian bytes."""
    width = whole_number(num_bits, "num_bits")
    if array.dtype != np.uint8 or array.ndim < 2 or array.shape[-1] != -(-width // 8):
        raise InvalidDataError(f"a register's bytes do not match its {width} bits.")
    return np.unpackbits(array[..., ::-1], axis=-1, count=width, bitorder="little")


def sampler_run(arrays: Mapping[str, Indices], metadata: Json) -> Run:
    """Return the run of a sampler's result, whose registers held these bits."""
    metadata = metadata if isinstance(metadata, Mapping) else {}
    randomised = bool(metadata.get("num_randomizations"))
    own = circuit_metadata(metadata)
    return Run(
        _shot_bits(arrays, pooled=slice(None) if own.get("average_params") else slice(0)),
        own,
        is_twirled=None if randomised else False,
        was_randomised=randomised,
        # BackendSamplerV2 adds just this, and runs its circuits through the backend's run.
        ran_directly=set(metadata) == {"shots", "circuit_metadata"},
    )


def executor_program(inputs: Json) -> Json:
    """Return the Executor's program in a job's inputs, or None if it has none."""
    program = inputs.get("quantum_program") if isinstance(inputs, Mapping) else inputs
    return program if hasattr(program, "passthrough_data") else None


def executor_run(item: Mapping[str, Indices], metadata: Json, twirls: int | None = None) -> Run:
    """Return the run of an Executor item, whose first ``twirls`` axes are randomisations."""
    arrays = {
        name: bits ^ item[_FLIPS + name] if _FLIPS + name in item else bits
        for name, bits in item.items()
        if not name.startswith(_FLIPS) and bits.dtype == bool and bits.ndim > 1
    }
    is_twirled = any(name.startswith(_FLIPS) for name in item)
    if is_twirled:  # The other boolean arrays are then the signs of injected noise.
        arrays.pop("pauli_signs", None)
    pooled = slice(int(is_twirled) if twirls is None else twirls)
    return Run(_shot_bits(arrays, pooled), circuit_metadata(metadata), is_twirled)


def legacy_runs(result: JsonObject) -> list[Run]:
    """Return the runs of ``Result.to_dict()``, from any provider."""
    if not result.get("success", True):
        raise InvalidDataError(f"the job failed, {_failure(result)}.")
    ran_directly = "_from(" not in str(result.get("backend_name"))
    runs = []
    for position, entry in enumerate(result["results"]):
        if not entry.get("success", True):
            raise InvalidDataError(f"circuit {position} failed, {_failure(entry)}.")
        header = entry.get("header") or {}
        data = entry["data"]
        bits = counted_bits(data.get("counts"), header.get("memory_slots"))
        if sizes := header.get("creg_sizes"):
            bits = replace(bits, registers=_places(dict(sizes)))
        # IQM keeps the circuit's metadata with its data.
        metadata = circuit_metadata(header.get("metadata") or data.get("metadata"))
        runs.append(Run(bits, metadata, is_twirled=False, ran_directly=ran_directly))
    return runs


def counted_bits(counts: object, width: object = None) -> Bits:
    """Return the bits of counts whose keys join all the registers."""
    if not isinstance(counts, Mapping) or not counts:
        raise InvalidDataError(NO_COUNTS)
    keys = [key.replace(" ", "").lower() if isinstance(key, str) else "" for key in counts]
    lengths = {len(key) for key in keys if not key.startswith("0x")}
    outcomes = bitstring_outcomes(counts, len(keys[0]))
    if outcomes is None:
        for key, clean in zip(counts, keys, strict=True):
            if not (_KEY.fullmatch(clean) or (clean.isascii() and clean.isdigit())):
                raise InvalidDataError(
                    f"the outcome {quoted(key)} is neither bits nor hexadecimal."
                )
        if len(lengths) > 1:
            raise InvalidDataError(f"the outcomes have mixed widths: {sorted(lengths)} bits.")
        values = [_count(count, key) for key, count in counts.items()]
        outcomes = _keyed_outcomes(keys, values, whole_number(width or 0, "the width"))
    return Bits({(): outcomes}, {"": range(outcomes.width)}, is_padded=not (lengths or width))


def is_outcome(key: object) -> bool:
    """Whether this is a key of Qiskit's counts."""
    return isinstance(key, str) and bool(_KEY.fullmatch(key.replace(" ", "")))


def circuit_metadata(metadata: Json) -> JsonObject:
    """Return a circuit's own metadata, which newer results nest and Azure's keep as text."""
    if isinstance(metadata, str) and metadata.startswith("{"):
        metadata = json.loads(metadata)
    if not isinstance(metadata, Mapping):
        return {}
    nested = metadata.get("circuit_metadata")
    return nested if nested and isinstance(nested, Mapping) else metadata


def _failure(result: JsonObject) -> str:
    status = result.get("error_data") or result.get("status")
    return f"with status {quoted(status, 300)}"


def _count(count: Json, key: str) -> float:
    # json.dump(default=str) writes NumPy's integers, which Azure's counts are, as text.
    is_text = isinstance(count, str) and count.isdecimal()
    return number(float(count) if is_text else count, f"the count of {quoted(key)}")


def _keyed_outcomes(keys: list[str], counts: list[float], width: int) -> Outcomes:
    if not any(key.startswith("0x") for key in keys):
        digits = np.frombuffer("".join(keys).encode(), np.uint8).reshape(len(keys), -1) - ord("0")
        return Outcomes(digits[:, ::-1], np.array(counts))
    values = [int(key, 16 if key.startswith("0x") else 2) for key in keys]
    needed = max(1, max(values).bit_length(), *(len(key) for key in keys if key[:2] != "0x"))
    if 0 < width < needed or max(width, needed) > _MAX_BITS:
        raise InvalidDataError(f"an outcome has {needed} bits, but the result has {width}.")
    return Outcomes.from_integers(values, counts, width or needed)


def _places(sizes: JsonObject) -> dict[str, range]:
    places = {}
    start = 0
    for name, size in sizes.items():
        places[name] = range(start, start + whole_number(size, "a register's size"))
        start = places[name].stop
    return places


def _shot_bits(arrays: Mapping[str, Indices], pooled: slice) -> Bits:
    """Return the registers side by side. The ``pooled`` axes before the shots are more shots."""
    if not arrays:
        raise InvalidDataError(f"there are no measured bits: {NO_COUNTS}")
    names = list(arrays)
    # JSON may have sorted the registers. The host adds c_tomo last, and numbers its own in order.
    if all(re.fullmatch(r"c\d+", name) for name in names):
        names.sort(key=lambda name: int(name[1:]))
    names.sort(key=lambda name: name == "c_tomo")
    if len({arrays[name].shape[:-1] for name in names}) > 1:
        raise InvalidDataError("the registers differ in their numbers of shots.")
    bits = np.concatenate([arrays[name] for name in names], axis=-1)
    if not bits.size:
        raise InvalidDataError("the result has no shots.")
    count = len(bits.shape[:-2][pooled])
    bits = bits.reshape(prod(bits.shape[:count]), *bits.shape[count:])
    points = {
        point: Outcomes.from_shots(bits[:, *point].reshape(-1, bits.shape[-1]))
        for point in np.ndindex(bits.shape[1:-2])
    }
    return Bits(points, _places({name: arrays[name].shape[-1] for name in names}))
