"""Workbooks, the choice of the column of counts, and tables of several states."""

import pytest

from qiskit_vqt import InvalidDataError, load, load_all, reconstruct
from tests.io.writing import write_table

HEADER = ["setting", "outcome", "count"]
ROWS = [["XZ", "01", 1480], ["XZ", "10", 20], ["YY", "00", 7]]
COUNTS = {"XZ": {"01": 1480, "10": 20}, "YY": {"00": 7}}


@pytest.mark.parametrize("name", ["lab.xlsx", "lab.ods"])
def test_workbooks(name, tmp_path):
    path = write_table(
        tmp_path / name, [["Notes"]], [["Bell test", "", ""], [""] * 3, HEADER, *ROWS]
    )
    assert load(path).counts == COUNTS
    write_table(path, [HEADER, *ROWS], [HEADER, ROWS[2]])
    with pytest.raises(InvalidDataError, match="told apart by sheet"):
        load(path)
    states = {key: data.counts for key, data in load_all(path).items()}
    assert states == {"s0": COUNTS, "s1": {"YY": {"00": 7}}}


@pytest.mark.parametrize(
    "text",
    [
        '// run 4\n{"Z": {"0": 1234567, /* dark */ "1": 5}}',
        '```json\n{"Z": {"0": 1234567, "1": 5}}\n```\n',
        "Z;0;1.234.567\nZ;1;5",
        'Z,0,"1,234,567"\nZ,1,5',
        "Z;0;1 234 567\nZ;1;5",
        "Z\t0\t1'234'567\nZ\t1\t5",
    ],
)
def test_comments_fences_and_thousands(text, write):
    assert load(write(text)).counts == {"Z": {"0": 1234567, "1": 5}}


@pytest.mark.filterwarnings("ignore:Not used")
def test_without_evidence_the_column_is_asked_for(write):
    path = write("setting,outcome,ch1,ch3\nZ,0,11,90\nZ,1,12,10\nX,0,13,55\nX,1,14,45")
    with pytest.raises(InvalidDataError, match=r"column=.*ch1.*ch3"):
        load(path)
    for column in ("ch3", 4):
        assert load(path, column=column).counts["Z"] == {"0": 90, "1": 10}
    with pytest.raises(InvalidDataError, match=r'column is "ch9".*ch3'):
        load(path, column="ch9")


def test_a_column_that_may_matter_is_named(write):
    path = write("projection,coincidences,accidentals\nH,900,31\nV,100,12\nD,480,25\nR,510,19")
    with pytest.warns(UserWarning, match="accidentals"):
        data = load(path)
    assert any("accidentals" in note for note in reconstruct(data).notes)


@pytest.mark.filterwarnings("error")
def test_columns_that_cannot_matter_pass_in_silence(write):
    path = write("device,setting,outcome,count,share\nq7,Z,0,90,0.9\nq7,Z,1,10,0.1")
    assert load(path).counts == {"Z": {"0": 90, "1": 10}}


@pytest.mark.parametrize(("name", "values"), [("state", ["a", "b"]), ("delay_us", ["0", "20"])])
def test_a_label_column_tells_states_apart(name, values, write):
    rows = [
        f"{value},{setting},{bit},{count}"
        for value, zeros in zip(values, (90, 30), strict=True)
        for setting in "ZX"
        for bit, count in enumerate((zeros, 100 - zeros))
    ]
    path = write("\n".join([f"{name},setting,outcome,count", *rows]))
    with pytest.raises(InvalidDataError, match=rf"told apart by {name}.*load_all"):
        load(path)
    states = load_all(path)
    assert [states[value].counts["X"]["0"] for value in values] == [90, 30]
    assert load(list(states.values())).counts["X"]["0"] == 120


@pytest.mark.parametrize("text", ["projection,rate (Hz)\nH,900\nV,100", "H,90.25\nV,10.5"])
def test_rates_that_are_taken_as_shots_get_a_note(text, write):
    assert any("look like rates" in note for note in reconstruct(load(write(text))).notes)
