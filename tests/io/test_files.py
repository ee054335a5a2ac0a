import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_vqt import InvalidDataError, load, reconstruct
from tests.simulation import distance

COUNTS = {"XZ": {"00": 1480, "01": 20, "10": 7}, "YY": {"01": 3, "11": 997}}
LONG = "setting,outcome,count\nXZ,00,1480\nXZ,01,20\nXZ,10,7\nYY,01,3\nYY,11,997\n"
WIDE = "setting,00,01,10,11\nXZ,1480,20,7,0\nYY,,3,,997\n"
SPELLINGS = {
    "bare": json.dumps(COUNTS),
    "wrapped": json.dumps({"num_qubits": 2, "device": "x", "Counts": COUNTS}, indent=2),
    "python": f"# run 4\ncounts = {COUNTS}".replace("997", "np.int64(997)"),
    "hex": '{"xz": {"0x0": 1480, "0x1": 20, "0x2": 7}, "yy": {"0x1": 3, "0x3": 997}}',
    "spaced": '{"X Z": {"0 0": 1480, "0 1": 20, "1 0": 7}, "Y Y": {"0 1": 3, "1 1": 997}}',
    "repeated keys": json.dumps(COUNTS).replace("997}", '900}, "YY": {"11": 97}'),
    "quoted counts": json.dumps(COUNTS).replace("997", '"997"'),
    "records": json.dumps([{"setting": key, "counts": value} for key, value in COUNTS.items()]),
    "long": LONG,
    "headless": LONG.split("\n", 1)[1],
    "tabs": LONG.replace(",", "\t"),
    "semicolons": LONG.replace(",", ";").replace("1480", "1480,0"),
    "thousands": LONG.replace("1480", '"1,480"'),
    "padded": LONG.replace(",", " , ").lower(),
    "title": "Bell test, 3 May\n\n" + LONG.replace("\nYY,01", "\n,,\n\nYY,01") + "Total,,2507\n",
    "other names": "N,Bitstring,Basis\n1480,00,XZ\n20,01,XZ\n7,10,XZ\n3,01,YY\n997,11,YY",
    "indexed": "".join(f"{n or ''},{line}\n" for n, line in enumerate(LONG.split())),
    "lost zeros": LONG.replace(",00,", ",0,").replace(",01,", ",1,"),
    "wide": WIDE,
    "wide, lost zeros": WIDE.replace("00,01", "0,1"),
    "wide, indices": WIDE.replace("00,01,10,11", "0,1,2,3"),
    "wide, more columns": "run,setting,00,01,10,11,time (s)\n1,XZ,1480,20,7,0,9\n2,YY,0,3,0,997,9",
    "transposed": "outcome,XZ,YY\n00,1480,0\n01,20,3\n10,7,0\n11,0,997\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")],
)
def test_counts_read_the_same_however_they_were_saved(name, encoding, newline, write):
    assert load(write(SPELLINGS[name].replace("\n", newline).encode(encoding))).counts == COUNTS


@pytest.mark.parametrize(
    "text",
    ["basis;bits;probability\nZ;0;0,25\nZ;1;0,75", "basis,0,1\nZ,25%,75%", '{"Z": [0.25, 0.75]}'],
)
def test_probabilities_take_shots(text, write):
    assert load(write(text), shots=200).counts == {"Z": {"0": 50, "1": 150}}
    assert "no shots" in str(load(write(text)))


@pytest.mark.parametrize("text", ['{"XZ": {"01": 9}}', "XZ,01,9"])
@pytest.mark.parametrize(
    ("order", "label", "outcome"),
    [
        ("right", "XZ", "01"),
        ("left", "ZX", "10"),
        (("left", "right"), "ZX", "01"),
        (("right", "left"), "XZ", "10"),
    ],
)
def test_qubit_order_of_labels_and_outcomes(text, order, label, outcome, write):
    assert load(write(text), qubit_order=order).counts == {label: {outcome: 9}}


@st.composite
def count_tables(draw):
    width = draw(st.integers(1, 5))
    outcomes = st.text("01", min_size=width, max_size=width)
    setting = st.dictionaries(outcomes, st.integers(2, 10**7), min_size=1)
    return draw(
        st.dictionaries(st.text("XYZ", min_size=width, max_size=width), setting, min_size=1)
    )


@given(count_tables(), st.sampled_from(["json", "python", "long", "wide"]), st.sampled_from(",;\t"))
def test_round_trips(write, counts, form, delimiter):
    keys = sorted({key for setting in counts.values() for key in setting})
    rows = [["setting", *keys], *([x, *(counts[x].get(k, "") for k in keys)] for x in counts)]
    if form == "long":
        rows = [[label, *pair] for label in counts for pair in counts[label].items()]
    table = "\n".join(delimiter.join(map(str, row)) for row in rows)
    text = {"json": json.dumps(counts), "python": repr(counts)}.get(form, table)
    assert load(write(text)).counts == counts


@given(st.sampled_from(sorted(SPELLINGS.values())), st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(write, text, data):
    cut = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text('01XZ{}[]",;\n-.e', max_size=3))
    path = write(text[:cut] + junk + text[cut + data.draw(st.integers(0, 40)) :])
    try:
        assert load(path).dim > 1
    except InvalidDataError as error:
        assert str(error).startswith(str(path))  # noqa: PT017


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "empty"),
        (" \n", "empty"),
        (SPELLINGS["bare"][:-9], "truncated"),
        (LONG[:-6], "row 6: .*truncated"),
        (LONG.encode("utf-16")[:-1], "truncated"),
        ("setting,outcome,count\n", "no data"),
        (LONG.replace(",20", ",-20"), "row 3: .*negative"),
        (LONG.replace(",20", ",n/a"), 'row 3: the count is "n/a"'),
        (LONG.replace("YY,11", "YYZ,110"), "row 6: .*same width"),
        (LONG.replace("XZ,00", "XQ,00"), 'row 2: .*unknown letter "Q"'),
        (LONG.replace("XZ,00", "see note,00"), 'row 2: .*unknown letter "S"'),
        ("projection,counts\nHH,n/a\nHV,5", 'row 2: the count is "n/a"'),
        ("HH,\nHV,5\nVV,7", "row [12]: "),
        ("projection,counts\nfirst,34\nHV,5", 'row 2: the projection is "first"'),
        (WIDE.replace(",10,", ",#REF!,"), 'column 4 has the heading "#REF!"'),
        (WIDE.replace(",11\n", ",NaN\n").replace(",0\n", ",\n"), "column 5 has the heading"),
        ("XZ,0,5\nXZ,1,7", "row 1: .*dropped leading zeros"),
        ("ZZZZ,10,5\nZZZZ,11,7", "could also be a decimal index"),
        ("ZZZ;1.1E+2;5", "lost digits"),
        ("Z;0;1.480\nZ;1;20", "decimal mark or a thousands separator"),
        ('{"num_qubits": 3, "counts": {"XZ": {"00": 1}}}', "num_qubits is 3"),
        ('{"name": "run", "ok": true}', "no known form: it holds .*name.*ok"),
        (b"PK\x03\x04...", "archive or workbook is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
    ],
)
def test_a_bad_file_is_named_with_its_row_and_cause(contents, message, write):
    with pytest.raises(InvalidDataError, match=rf"counts\.txt: .*{message}"):
        load(write(contents))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InvalidDataError, match=r"absent\.csv: the file cannot be read"):
        load(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("options", "first", "second"),
    [
        ({}, [1, -1j], [0, 2**0.5]),
        ({"circular": "H+iV"}, [1, 1j], [0, 2**0.5]),
        ({"qubit_order": "right"}, [0, 2**0.5], [1, -1j]),
    ],
)
def test_photon_lists_follow_their_stated_conventions(options, first, second, write):
    passed = {"H": (0.5, 0), "V": (0.5, 1), "D": (0.5, 0.5), "R": (1, 0.5)}  # By R, and by V.
    rows = [f"{a}{b},{4000 * passed[a][0] * passed[b][1]:.0f}" for a in passed for b in passed]
    state = reconstruct(load(write("\n".join(["projection,counts", *rows])), **options)).state
    assert distance(state, np.kron(second, first) / 2) < 1e-3


def test_expectation_values_load(write):
    data = load(write('{"shots": 50, "expectations": {"IZ": 0.5, "XY": -1}}'), qubit_order="left")
    assert (data.settings, str(data)[-9:]) == (["ZI", "YX"], "100 shots")
