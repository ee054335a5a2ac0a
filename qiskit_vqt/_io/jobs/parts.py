"""The experiments inside one circuit, and the bits, qubits and rotations of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._util import (
    InvalidDataError,
    JsonObject,
    Matrix,
    finite_array,
    qubit_list,
    quoted,
    whole_number,
)
from .runs import Experiment, Run
from .wiring import Wiring

TOMOGRAPHY_REGISTER = "c_tomo"
# What our own experiment writes into each circuit's metadata.
STAMP = "qiskit_vqt"
# The key of the metadata that marks a calibration circuit, in the host's experiments and ours.
PREPARED_BITS = "state_label"

Leaf = tuple[tuple[int, ...], JsonObject, Sequence[int] | None]


@dataclass(frozen=True)
class Part:
    """One experiment's share of a run. ``window`` holds its clbits, if it shares the circuit."""

    run: Run
    path: tuple[int, ...]
    metadata: JsonObject
    window: Sequence[int] | None
    source: str
    place: str

    @cached_property
    def experiment(self) -> Experiment:
        """What the source says about this experiment."""
        return self.run.experiment.component(self.path)

    @property
    def stamp(self) -> JsonObject:
        """What our experiment recorded."""
        return self.metadata.get(STAMP) or {}

    def within(self, clbits: Sequence[int]) -> list[int]:
        """Return the run's clbits for the experiment's own numbers."""
        return list(clbits) if self.window is None else [self.window[clbit] for clbit in clbits]

    def register(self, name: str | None) -> tuple[str, Sequence[int]]:
        """Return the register of this name, or else the one that tomography would use."""
        if self.window is not None:
            return "", self.window
        registers = self.run.bits.registers
        if name is None and (TOMOGRAPHY_REGISTER in registers or len(registers) == 1):
            name = next(iter(registers)) if len(registers) == 1 else TOMOGRAPHY_REGISTER
        if name is None or name not in registers:
            advice = f"give register, one of {quoted(list(registers))}"
            raise InvalidDataError(
                f"there is no register {quoted(name or TOMOGRAPHY_REGISTER)}; "
                f"{'this result does not name its registers' if '' in registers else advice}."
            )
        return name, registers[name]

    def read_qubits(self, clbits: Sequence[int]) -> tuple[int, ...] | None:
        """Return the qubits that the job's circuit read into these bits of the run."""
        return self._circuit and self._circuit[0].qubits(self._in_circuit(clbits))

    def rotations(self, clbits: Sequence[int]) -> Matrix | None:
        """Return the rotations before those measurements, if the job's circuit shows them."""
        return self._circuit and self._circuit[0].rotations(self._in_circuit(clbits))

    def prepared_kets(self) -> Matrix | None:
        """Return each input qubit's state, if the job's circuit is this part's alone."""
        if self.window is not None or self._circuit is None or self._circuit[1] is not None:
            return None
        return self._circuit[0].prepared_kets()

    def _in_circuit(self, clbits: Sequence[int]) -> list[int]:
        assert self._circuit is not None
        wiring, window = self._circuit
        places = {
            place: clbit
            for name, own in self.run.bits.registers.items()
            for place, clbit in zip(own, wiring.registers.get(name, window or own), strict=False)
        }
        return [places.get(clbit, clbit) for clbit in clbits]

    @cached_property
    def _circuit(self) -> tuple[Wiring, Sequence[int] | None] | None:
        """The circuit and, for child data, which of its clbits they kept."""
        run = self.run
        sent = self.run.origin.submission
        if run.position is None or run.position >= len(sent.circuits):
            return None
        own = sent.metadata[run.position] or {}
        if _identity(own) == _identity(run.metadata) or not own:
            return sent.circuits[run.position], None
        # Child data hold one component's circuits. Another component may look just the same.
        components: dict[tuple[int, ...], list[tuple[Wiring, Sequence[int] | None, object]]] = {}
        for circuit, metadata in zip(sent.circuits, sent.metadata, strict=True):
            for path, inner, window in leaves(metadata or {}):
                components.setdefault(path, []).append((circuit, window, _identity(inner)))
        found = [each[run.position] for each in components.values() if len(each) > run.position]
        found = [each for each in found if each[2] == _identity(run.metadata)]
        return (found[0][0], found[0][1]) if len(found) == 1 else None


def checked_indices(indices: object) -> tuple[int, ...]:
    """Return the indices of a setting or a preparation."""
    row = finite_array(indices, "a setting's indices")
    if row.ndim != 1 or not row.size or row.min() < 0 or (row % 1).any():
        raise InvalidDataError(
            f"the setting {quoted(indices)} is not a Pauli setting; expected Z=0, X=1 or Y=2."
        )
    return tuple(row.astype(int).tolist())


def leaves(metadata: JsonObject) -> Iterator[Leaf]:
    """Yield the place, metadata and clbits of each experiment inside composite ones."""
    if "composite_metadata" not in metadata:
        yield (), metadata, None
        return
    inner = metadata["composite_metadata"]
    indices = metadata.get("composite_index", [0])
    windows = metadata.get("composite_clbits") or [None] * len(inner)
    for index, each, outer in zip(indices, inner, windows, strict=True):
        outer = outer and qubit_list(outer, "composite_clbits")
        for path, leaf, window in leaves(each if isinstance(each, Mapping) else {}):
            clbits = [outer[clbit] for clbit in window] if outer and window else outer or window
            yield (whole_number(index, "composite_index"), *path), leaf, clbits


def _identity(metadata: JsonObject) -> list[object]:
    return [
        (path, [*inner.get("m_idx", ())], [*inner.get("p_idx", ())], inner.get(PREPARED_BITS))
        for path, inner, _ in leaves(metadata)
    ]
