"""The runs in JSON from Qiskit's encoders.

Qiskit's decoders import modules that the file names, and inflate arrays without limit. So the
file is parsed as plain JSON, and only the few structures that hold counts are picked out.
"""

import base64
import io
import zlib
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InvalidDataError, quoted
from .._files import MAX_FILE_BYTES, read_npy
from .runs import Register, Run, circuit_metadata, counts_run, executor_run, packed_register


class Unpacker:
    """Reads the encoded objects of one file, and bounds what they inflate to in all."""

    def __init__(self) -> None:
        self._bytes_left = MAX_FILE_BYTES

    def contents(self, value: Mapping[str, Any]) -> Any:
        """Return runs, or plainer JSON that holds them; None if this is no encoded object."""
        kind, inner = value.get("__type__"), value.get("__value__")
        if kind == "PrimitiveResult":
            return value["__value__"]["pub_results"]
        if kind in ("SamplerPubResult", "PubResult"):
            return self._pub_run(inner)
        if kind == "Result":
            return inner
        if kind == "object" and _class_name(value) == "ExperimentData":
            return _experiment_runs(_settings(value))
        if kind is not None:
            name = _class_name(value) if kind == "object" else kind
            raise InvalidDataError(
                f"the file holds an object of type {quoted(name)} and no tomography counts. "
                "Save results with RuntimeEncoder, and ExperimentData with ExperimentEncoder."
            )
        if "schema_version" in value and "data" in value:
            return [self._schema_run(item) for item in value["data"]]
        if value and all(_is_array(each) for each in value.values()):
            return executor_run({name: self._array(each) for name, each in value.items()}, None)
        if value and all(_is_bit_list(each) for each in value.values()):
            return executor_run({name: np.array(each) for name, each in value.items()}, None)
        return None

    def _pub_run(self, pub: Any) -> Run:
        registers: dict[str, Register | None] = {}
        for name, field in pub["data"]["__value__"]["fields"].items():
            registers[name] = None
            if isinstance(field, Mapping) and field.get("__type__") == "BitArray":
                packed = self._array(field["__value__"]["array"])
                self._spend(7 * packed.size)  # Each bit is about to take a byte.
                registers[name] = packed_register(packed, field["__value__"]["num_bits"])
        return Run(registers, circuit_metadata(pub.get("metadata")))

    def _schema_run(self, item: Any) -> Run:
        """Return an item of the JSON that the service itself returns for an Executor job."""
        arrays = {}
        for name, tensor in item["results"].items():
            arrays[name] = np.zeros(0)
            if tensor["dtype"] == "bool":
                size, raw = prod(map(int, tensor["shape"])), base64.b64decode(tensor["data"])
                self._spend(abs(size))
                try:
                    raw = self._inflate(raw)
                except zlib.error:
                    if len(raw) != -(-size // 8):  # Only older schemas leave it uncompressed.
                        raise
                bits = np.unpackbits(
                    np.frombuffer(raw, np.uint8)[: size // 8 + 1], bitorder="little"
                )
                arrays[name] = bits[:size].astype(bool).reshape(tensor["shape"])
        return executor_run(arrays, item.get("metadata"))

    def _array(self, encoded: Any) -> Array:
        inner = encoded["__value__"]
        if isinstance(inner, str):
            return read_npy(io.BytesIO(self._inflate(base64.b64decode(inner))))
        raw = base64.b64decode(inner["__value__"]["encoded"])
        return read_npy(io.BytesIO(self._inflate(raw) if inner["__value__"]["compressed"] else raw))

    def _inflate(self, raw: bytes) -> bytes:
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(raw, self._bytes_left + 1)
        self._spend(len(inflated))
        if not inflater.eof:
            raise zlib.error("the compressed array is truncated")
        return inflated

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InvalidDataError(
                f"the arrays are too large once unpacked; the limit is {MAX_FILE_BYTES >> 20} MiB."
            )


def _is_array(value: Any) -> bool:
    return isinstance(value, Mapping) and value.get("__type__") == "ndarray"


def _is_bit_list(value: Any) -> bool:
    """Whether this is what ``tolist`` makes of an array of shots."""
    depth = 0
    while isinstance(value, list) and value:
        value, depth = value[0], depth + 1
    return depth > 1 and isinstance(value, bool)


def _class_name(encoded: Any) -> str:
    return str(encoded["__value__"]["class"]["__value__"]["name"])


def _settings(encoded: Any) -> Any:
    return encoded["__value__"]["settings"]


def _experiment_runs(saved: Any) -> list[Run]:
    if saved.get("_experiment"):
        config = _settings(saved["_experiment"])
        basis = (_settings(config) if "__type__" in config else config).get("kwargs", {})
        basis = basis.get("measurement_basis")
        if basis and _class_name(basis) != "PauliMeasurementBasis":
            raise InvalidDataError(
                "the experiment used a custom measurement basis, which is not read from files. "
                "If you trust the file, open it with ExperimentDecoder and load the result."
            )
    metadata = _settings(saved["_db_data"])["metadata"]
    entries = _settings(saved["_result_data"])["_container"]
    return [counts_run(each.get("counts"), each.get("metadata"), metadata) for each in entries]
