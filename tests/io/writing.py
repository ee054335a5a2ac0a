"""Files as spreadsheets and IBM's web page write them."""

import base64
import csv
import io
import json
import zipfile
import zlib

import pandas as pd
from qiskit import qpy


def write_table(path, *sheets):
    """Write rows as CSV, or as the sheets of a workbook, by the path's suffix."""
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(*sheets)
        return path
    with pd.ExcelWriter(str(path)) as book:
        for number, rows in enumerate(sheets):
            pd.DataFrame(rows).to_excel(book, sheet_name=f"s{number}", header=False, index=False)
    return path


def packed(circuit):
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    text = base64.b64encode(zlib.compress(buffer.getvalue())).decode()
    return {"__type__": "QuantumCircuit", "__value__": text}


def samples(result):
    """A sampler's result with each shot as a hexadecimal number, and with no metadata."""

    def field(bits):
        shots = [hex(int(shot, 2)) for shot in bits.get_bitstrings()]
        return {"samples": shots, "num_bits": bits.num_bits}

    return {"results": [{"data": {k: field(v) for k, v in pub.data.items()}} for pub in result]}


def write_download(path, result, circuits, encode=packed):
    info = {"id": "d1", "params": {"pubs": [[encode(each), None, None] for each in circuits]}}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("job-d1-result.json", json.dumps(samples(result)))
        archive.writestr("job-d1-info.json", json.dumps(info))
    return path
