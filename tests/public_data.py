"""Public hardware data, read in place from the folder that QISKIT_VQT_DATA names."""

import json
import os
from pathlib import Path

import numpy as np

FOLDER = Path(os.environ["QISKIT_VQT_DATA"]) if os.environ.get("QISKIT_VQT_DATA") else None


def read_json(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


def read_array(name):
    parts = read_json(name)
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])
