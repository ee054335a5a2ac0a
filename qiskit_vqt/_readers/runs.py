"""One circuit's measured bits and metadata, whichever kind of result held them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import number, whole_number
from .._errors import InvalidDataError, quoted

_FLIPS = "measurement_flips."
_KEY = re.compile(r"0x[0-9a-f]+|[01]+", re.IGNORECASE)


@dataclass(frozen=True)
class ShotRegister:
    """A register as an array (..., shots, bits), bit 0 first."""

    bits: Array

    @property
    def width(self) -> int:
        """The number of bits."""
        return int(self.bits.shape[-1])

    def tally(self, positions: Sequence[int]) -> Array:
        """Return the count of each outcome of these bits, the first least significant."""
        if prod(self.bits.shape[:-2]) != 1:
            raise InvalidDataError(
                f"the result sweeps parameters, with shape {self.bits.shape[:-2]}, so it holds "
                "several states. Pass the counts of one of them."
            )
        outcomes = np.zeros(self.bits.shape[-2], dtype=np.int32)
        for place, position in enumerate(positions):
            outcomes |= self.bits[..., position].ravel().astype(np.int32) << place
        return np.bincount(outcomes, minlength=2 ** len(positions)).astype(float)


@dataclass(frozen=True)
class CountedRegister:
    """A register as ``width`` bits of the keys of some counts, from bit ``offset`` on."""

    counts: list[tuple[int, float]]
    width: int
    offset: int = 0

    def tally(self, positions: Sequence[int]) -> Array:
        """Return the count of each outcome of these bits, the first least significant."""
        table = np.zeros(2 ** len(positions))
        shifts = [self.offset + position for position in positions]
        for key, count in self.counts:
            table[sum((key >> shift & 1) << place for place, shift in enumerate(shifts))] += count
        return table


Register = ShotRegister | CountedRegister


@dataclass(frozen=True)
class Run:
    """A circuit's registers by name, its metadata, and that of its experiment if known."""

    registers: Mapping[str, Register | None]
    metadata: Mapping[str, Any]
    experiment: Mapping[str, Any] | None = None


def packed_register(array: Array, num_bits: Any) -> ShotRegister:
    """Return the register of a ``BitArray``'s big-endian bytes."""
    width = whole_number(num_bits, "num_bits")
    if array.dtype != np.uint8 or array.ndim < 2 or array.shape[-1] != -(-width // 8):
        raise InvalidDataError(f"a register's bytes do not match its {width} bits.")
    return ShotRegister(np.unpackbits(array[..., ::-1], axis=-1, count=width, bitorder="little"))


def executor_run(item: Mapping[str, Array], metadata: Any) -> Run:
    """Return the run of an Executor item: arrays (..., shots, bits) by register name."""
    registers: dict[str, Register | None] = {}
    for name, bits in item.items():
        if name.startswith(_FLIPS):
            continue
        if bits.dtype != bool or bits.ndim < 2:
            registers[name] = None
            continue
        if _FLIPS + name in item:
            # Twirled measurements: undo the flips, and pool the randomisations on the first axis.
            bits = np.moveaxis(bits ^ item[_FLIPS + name], 0, max(0, bits.ndim - 3))
            bits = bits.reshape(*bits.shape[: max(0, bits.ndim - 3)], -1, bits.shape[-1])
        registers[name] = ShotRegister(bits)
    return Run(registers, circuit_metadata(metadata))


def legacy_run(result: Mapping[str, Any]) -> Run:
    """Return the run of one entry of ``Result.to_dict()["results"]``."""
    if not result.get("success", True):
        raise InvalidDataError(f"the circuit failed, with status {quoted(result.get('status'))}.")
    header = result.get("header") or {}
    whole = _counted(result["data"].get("counts"), header.get("memory_slots"))
    registers, offset = {}, 0
    for name, size in header.get("creg_sizes") or []:
        registers[name] = CountedRegister(whole.counts, whole_number(size, "a size"), offset)
        offset += int(size)
    return Run(registers or {"": whole}, circuit_metadata(header.get("metadata")))


def counts_run(counts: Any, metadata: Any = None, experiment: Any = None) -> Run:
    """Return the run of counts whose keys join all the registers."""
    return Run({"": _counted(counts, None)}, circuit_metadata(metadata), experiment)


def is_outcome(key: Any) -> bool:
    """Whether this is a key of Qiskit's counts."""
    return isinstance(key, str) and bool(_KEY.fullmatch(key.replace(" ", "")))


def circuit_metadata(metadata: Any) -> Mapping[str, Any]:
    """Return a circuit's own metadata, which newer results nest and older ones do not."""
    if not isinstance(metadata, Mapping):
        return {}
    nested = metadata.get("circuit_metadata")
    return nested if nested and isinstance(nested, Mapping) else metadata


def _counted(counts: Any, width: Any) -> CountedRegister:
    if not isinstance(counts, Mapping):
        raise InvalidDataError("the result has no counts, so it is not state tomography.")
    pairs, lengths = [], set()
    for key, count in counts.items():
        if not is_outcome(key):
            raise InvalidDataError(f"the outcome {quoted(key)} is neither bits nor hexadecimal.")
        digits = key.replace(" ", "").lower()
        if not digits.startswith("0x"):
            lengths.add(len(digits))
        value = int(digits, 16 if digits.startswith("0x") else 2)
        pairs.append((value, number(count, f"the count of {quoted(key)}")))
    if len(lengths) > 1:
        raise InvalidDataError(f"the outcomes have mixed widths: {sorted(lengths)} bits.")
    # Hexadecimal keys do not show their width; 0 stands for that.
    return CountedRegister(pairs, whole_number(width or max(lengths, default=0), "the width"))
