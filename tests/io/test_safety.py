"""A file chooses no code to run, and cannot exhaust the memory or the stack."""

import base64
import io
import json
import sys
import zipfile
import zlib

import numpy as np
import pytest

from qiskit_vqt import InvalidDataError, Report, load
from qiskit_vqt._util.files import MAX_FILE_BYTES


@pytest.mark.parametrize("read", [load, Report.load])
@pytest.mark.parametrize(
    "text",
    [
        '{"__type__": "settings", "__module__": "planted", "__class__": "A", "__value__": {}}',
        '{"__type__": "type", "__value__": {"module": "planted", "name": "A", "version": null}}',
        "{'Z': {'0': __import__('planted').A}}",
        "{'Z': {'0': np.int64(__import__('planted').A)}}",
    ],
)
def test_a_module_named_in_a_file_is_not_imported(read, text, write, monkeypatch):
    monkeypatch.syspath_prepend(write("A = 1", "planted.py").parent)
    with pytest.raises(InvalidDataError):
        read(write(text))
    assert "planted" not in sys.modules


def encoded_array(raw):
    value = base64.b64encode(zlib.compress(raw, 1)).decode()
    return json.dumps([{"c": {"__type__": "ndarray", "__value__": value}}])


def test_a_pickled_array_is_not_opened(write):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object))
    with pytest.raises(InvalidDataError, match="not plain numbers"):
        load(write(encoded_array(buffer.getvalue())), settings=["Z"])


def test_an_array_that_inflates_past_the_limit_is_refused(write):
    with pytest.raises(InvalidDataError, match="too large once unpacked"):
        load(write(encoded_array(bytes(MAX_FILE_BYTES + 1))))


def test_a_file_cannot_name_another_file(write):
    other = write("Z,0,5", "other.csv")
    with pytest.raises(InvalidDataError, match="expected a path"):
        load(write(json.dumps([[str(other)]])))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InvalidDataError, match="limit is 256 MiB"):
        load(file.name)


@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_deep_nesting_is_refused(opening, write):
    with pytest.raises(InvalidDataError, match="limit is 64 levels"):
        load(write(opening * 100_000))


@pytest.mark.parametrize("members", [1, 3])
def test_an_archive_that_unpacks_past_the_limit_is_refused(members, tmp_path):
    with zipfile.ZipFile(tmp_path / "job.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for number in range(members):
            file.writestr(f"job-{number}-result.json", bytes(MAX_FILE_BYTES // members + 1))
    with pytest.raises(InvalidDataError, match="too large once unpacked"):
        load(tmp_path / "job.zip")
