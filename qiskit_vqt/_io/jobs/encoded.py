"""The values in JSON from Qiskit's encoders.

Qiskit's decoders import modules that the file names, and inflate arrays without limit. So the
file is parsed as plain JSON, and only the few structures that matter here are picked out.
"""

import base64
import io
import zlib
from collections.abc import Mapping
from math import prod

import numpy as np
from qiskit import QuantumCircuit

from ..._util import MAX_FILE_BYTES, InvalidDataError, Json, JsonObject, Numbers
from ..arrays import read_npy
from ..circuits import QASM, parse_circuits


class Unpacker:
    """Reads the packed values of one file, and bounds what they inflate to in all."""

    def __init__(self) -> None:
        self._bytes_left = MAX_FILE_BYTES

    def array(self, encoded: Json) -> Numbers:
        """Return an array of RuntimeEncoder or ExperimentEncoder."""
        return read_npy(io.BytesIO(self._bytes(encoded["__value__"])))

    def circuits(self, encoded: Json) -> list[QuantumCircuit]:
        """Return the circuits of OpenQASM text, or of QPY as any of the encoders packs it."""
        if isinstance(encoded, Mapping):
            encoded = encoded.get("__value__") or encoded.get("b64_data") or encoded["circuit_b64"]
        is_text = isinstance(encoded, str) and QASM.search(encoded) and ";" in encoded
        return parse_circuits(encoded if is_text else self._bytes(encoded))

    def tensor(self, tensor: JsonObject) -> Numbers:
        """Return the bits of one of the service's tensors; an empty array if it holds none."""
        if tensor["dtype"] != "bool":
            return np.zeros(0)
        size = prod(map(int, tensor["shape"]))
        raw = base64.b64decode(tensor["data"])
        self.spend(abs(size))
        try:
            raw = self._inflate(raw)
        except zlib.error:
            if len(raw) != -(-size // 8):  # Only older schemas leave it uncompressed.
                raise
        bits = np.unpackbits(np.frombuffer(raw, np.uint8)[: size // 8 + 1], bitorder="little")
        return bits[:size].astype(bool).reshape(tensor["shape"])

    def spend(self, size: int) -> None:
        """Count bytes that are about to be allocated."""
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InvalidDataError(
                f"the data are too large once unpacked; the limit is {MAX_FILE_BYTES >> 20} MiB."
            )

    def _bytes(self, encoded: Json) -> bytes:
        if isinstance(encoded, str):
            raw = base64.b64decode(encoded)
            return raw if raw.startswith(b"QISKIT") else self._inflate(raw)
        raw = base64.b64decode(encoded["__value__"]["encoded"])
        return self._inflate(raw) if encoded["__value__"]["compressed"] else raw

    def _inflate(self, raw: bytes) -> bytes:
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(raw, self._bytes_left + 1)
        self.spend(len(inflated))
        if not inflater.eof:
            raise zlib.error("the compressed data are truncated")
        return inflated


def class_name(encoded: Json) -> str:
    """Return the class of an object that ExperimentEncoder wrote."""
    return str(encoded["__value__"]["class"]["__value__"]["name"])


def settings_of(encoded: Json) -> Json:
    """Return the contents of an object that ExperimentEncoder wrote."""
    return encoded["__value__"]["settings"]
