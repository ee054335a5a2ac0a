"""No row or cell of a table is dropped, merged or reinterpreted without a word."""

import json
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from qiskit_vqt import InvalidDataError, Report, TomographyWarning, load, load_all, reconstruct
from qiskit_vqt._cli import main
from tests.io.writing import write_table

COUNTS = {"Z": {"0": 900, "1": 100}, "X": {"0": 520, "1": 480}}
ROWS = ["Z,0,900", "Z,1,100", "X,0,520", "X,1,480"]


def named(*names):
    return "\n".join(["state,setting,outcome,count", *(f"{n},{r}" for n in names for r in ROWS)])


def notes(data):
    return " ".join(reconstruct(data, confidence=None).notes)


@pytest.mark.parametrize(
    "text",
    [
        'setting,00,01,10,11\nZZ,1480,15,20,"1,505"',
        "setting;00;01;10;11\nZZ;1480;15;20;1.505",
        "setting,00,01,10,11\nZZ,1480,15,20,1.505",
        "ZZ\t00\t1480\nZZ\t01\t15\nZZ\t10\t20\nZZ\t11\t1,505",
    ],
)
def test_among_whole_counts_three_digits_are_thousands(text, write):
    assert load(write(text)).counts["ZZ"]["11"] == 1505


@pytest.mark.parametrize(
    "text", ["Z;0;1480\nZ;1;1.505", "Z;0;1.000\nZ;1;0", "Z;0;1,480\nZ;1;1.505"]
)
def test_a_number_that_could_be_either_is_refused(text, write):
    with pytest.raises(InvalidDataError, match="thousands separator"):
        load(write(text))


def test_a_workbooks_text_is_not_its_numbers(tmp_path):
    header = ["setting", "00", "01", "10", "11"]
    for cell, expected in [("1.505", 1505), (1.505, 1.505)]:
        path = write_table(tmp_path / "lab.xlsx", [header, ["ZZ", 1480, 15, 20, cell]])
        assert load(path).counts["ZZ"]["11"] == expected


@pytest.mark.parametrize("name", ["notes", "what happened"])
@pytest.mark.parametrize("others", ["", "fine"])
def test_a_remark_is_no_state(name, others, write):
    rows = [f"{row},{others if number else 'relocked'}" for number, row in enumerate(ROWS)]
    with pytest.warns(TomographyWarning, match=name):
        assert load(write("\n".join([f"setting,outcome,count,{name}", *rows]))).counts == COUNTS


@pytest.mark.parametrize(
    "text",
    [
        "setting,0,1\n-,counts,counts\nZ,900,100\nX,520,480",
        "A title\nsetting,0,1\n,[1],[1]\nZ,900,100\nX,520,480",
        "outcome,Z,X\n,(counts),(counts)\n0,900,520\n1,100,480",
        "\n".join(["setting,outcome,count", "[-],[bit],[1]", *ROWS]),
    ],
)
def test_a_row_of_units_is_no_data(text, write):
    data = load(write(text))
    assert data.counts == COUNTS
    assert "(units)" in notes(data)


@pytest.mark.parametrize(
    "names",
    [("#1", "#2"), ("a", "#2"), ("#1", "b"), ("total", "part"), ("ψ", "ψ'"), ("a b", "a\u00a0b")],
)
def test_every_name_is_a_state_of_its_own(names, write, capsys, tmp_path):
    path = write(named(*names))
    assert {key: each.counts for key, each in load_all(path).items()} == dict.fromkeys(
        names, COUNTS
    )
    output = str(tmp_path / "out.json")
    assert main(["fit", str(path), "--json", "--confidence", "none", "-o", output]) == 0
    assert list(json.loads(capsys.readouterr().out)) == [f"state {name}" for name in names]
    assert Report.load(tmp_path / "out-2.json").notes[0].endswith(names[1])


@pytest.mark.filterwarnings("ignore:Not used")
@pytest.mark.parametrize(
    "text",
    [
        "Z,outcome,X\n900,0,520\n100,1,480",
        "outcome,Z,X,operator\n0,900,520,night\n1,100,480,morning",
        "setting,0.0E+00,1.0E+00\nZ,900,100\nX,520,480",
    ],
)
def test_wide_tables_in_other_ordinary_forms(text, write):
    assert load(write(text)).counts == COUNTS


def test_an_empty_count_is_named(write):
    assert "first in row 3" in notes(load(write("setting,0,1\nZ,9,1\nX,,5")))


def test_a_stray_kind_of_space_splits_no_state(write):
    states = load_all(write(named("Bell pair", "other").replace("l p", "l\u00a0p", 1)))
    assert {key: each.counts for key, each in states.items()} == {
        "Bell pair": COUNTS,
        "other": COUNTS,
    }


@pytest.mark.parametrize("position", [1, 3, 5])
def test_a_row_that_is_commented_out_is_named(position, write):
    lines = ["setting,outcome,count", *ROWS]
    lines.insert(position, "# Y,0,77")
    with pytest.warns(TomographyWarning, match=rf"row {position + 1} \(commented out"):
        assert load(write("\n".join(lines))).counts == COUNTS


@pytest.mark.parametrize("header", ["shot,", "shot index,", ",", "timestamp,", ""])
def test_a_row_for_each_shot(header, write):
    shots = [("Z", 0), ("Z", 1), ("Z", 0), ("X", 1), ("X", 1)]
    rows = [f"{f'{n},' if header else ''}{s},{bit}" for n, (s, bit) in enumerate(shots)]
    data = load(write("\n".join([f"{header}setting,outcome", *rows])))
    assert data.counts == {"Z": {"0": 2, "1": 1}, "X": {"1": 2}}
    assert "each row is read as one shot" in notes(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("setting,outcome\nZ,0\nZ,1\nX,0\nX,1", "which column holds the counts"),
        ("state,setting,0,1\na,Z,9,1\n,X,5,5\nb,Z,1,9\n,X,5,5", "empty in some rows"),
        ("preparation,setting,0,1\n0,Z,9,1\n,X,5,5\n+,Z,1,9\nr,Z,4,6", "empty in some rows"),
        ("setting,n0,n1,p0,p1\nZ,90,10,0.9,0.1", "same outcome"),
        ("preparation,setting,outcome\n0,Z,0\n0,Z,1\n+,Z,0\n+,Z,1", "which column holds"),
        ("setting,about 0,1\nZ,9,1\nX,5,5", "expected an outcome"),
        ("outcome,Z,,X\n0,9,4,5\n1,1,6,5", "column 3 has values"),
    ],
)
def test_a_table_that_lacks_something_is_refused(text, message, write):
    with pytest.raises(InvalidDataError, match=message):
        load(write(text))


def test_an_empty_column_of_preparations_is_named(write):
    with pytest.warns(TomographyWarning, match="preparation.*empty"):
        load(write("preparation,setting,0,1\n,Z,12,988\n,X,985,15"))


def test_a_sheet_without_a_table_is_named(tmp_path):
    path = write_table(tmp_path / "lab.ods", [["Ask Monday"]], [row.split(",") for row in ROWS])
    assert "the sheets ['s0']" in notes(load(path))


def test_a_stray_cell_is_found_before_the_grid_is_built(tmp_path):
    book = Workbook()
    for row in ROWS:
        book.active.append(row.split(","))
    book.active["XFD1048576"].number_format = "0.0"  # A format alone is no value.
    book.save(tmp_path / "lab.xlsx")
    assert load(tmp_path / "lab.xlsx").counts == COUNTS
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "lab.xlsx")
    with pytest.raises(InvalidDataError, match="row 1,048,576 and column 16,384"):
        load(tmp_path / "lab.xlsx")


def test_repeated_cells_count_towards_the_limit(tmp_path):
    path = write_table(tmp_path / "small.ods", [row.split(",") for row in ROWS])
    with zipfile.ZipFile(path) as small, zipfile.ZipFile(tmp_path / "big.ods", "w") as big:
        for name in small.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="9000000">'
            big.writestr(name, small.read(name).replace(b"<table:table-row>", repeated))
    with pytest.raises(InvalidDataError, match="limit is 16,777,216 cells"):
        load(tmp_path / "big.ods")


def test_control_characters_never_reach_a_terminal(write, tmp_path, capsys):
    assert (
        main(["fit", str(write(named("a\x1b[2J", "b\x07"))), "-o", str(tmp_path / "o.json")]) == 0
    )
    with zipfile.ZipFile(tmp_path / "job.zip", "w") as archive:
        archive.writestr("\x1b]0;title\x07.csv", "no table")
    with pytest.raises(InvalidDataError) as refusal:
        load(tmp_path / "job.zip")
    shown = [capsys.readouterr().out, str(Report.load(tmp_path / "o-1.json")), str(refusal.value)]
    assert all("\\x1b" in text and not {"\x1b", "\x07"} & set(text) for text in shown)


def test_rows_of_bits_are_refused_with_advice_that_works():
    from_unitaries = type(load(COUNTS)).from_local_unitaries
    unitaries, bits = [[np.eye(2)] * 3] * 2, np.array([[1, 1, 0], [0, 0, 1]])
    with pytest.raises(InvalidDataError, match="could be the bits") as refusal:
        from_unitaries(unitaries, bits)
    advised = eval(str(refusal.value).rpartition("give ")[2].rstrip("."), {"bits": bits, "np": np})
    assert from_unitaries(unitaries, advised).counts == {"ZZZ": {"011": 1, "100": 1}}
