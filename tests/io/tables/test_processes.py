import json

import numpy as np
import pytest

from qiskit_vqt import InvalidDataError, ProcessData, TomographyData, load, load_all
from tests.processes import gate, noisy, process_counts, random_circuits

RNG = np.random.default_rng(2)
CIRCUITS = [("r+", "XZ"), ("-l", "YY"), *random_circuits(2, 20, RNG)]
COUNTS = process_counts(noisy(gate("asymmetric", 2), 0.2, 0.3), CIRCUITS, 300, RNG)
CELLS = [(p, s, bits, n) for (p, s), each in COUNTS.items() for bits, n in each.items()]
OUTCOMES = ("00", "01", "10", "11")


def lines(header, rows):
    return "\n".join([header, *rows])


FORMS = {
    "long": lines("preparation,setting,outcome,count", (",".join(map(str, c)) for c in CELLS)),
    "kets": lines("basis;input state;bits;counts", (f"{s};|{p}>;{b};{n}" for p, s, b, n in CELLS)),
    "numbered": lines(
        "circuit,prep,setting,outcome,count",
        (f"{CIRCUITS.index((p, s))},{p},{s},{b},{n}" for p, s, b, n in CELLS),
    ),
    "wide": lines(
        "preparation,setting,00,01,10,11",
        (
            f"{p},{s}," + ",".join(str(n.get(b, 0)) for b in OUTCOMES)
            for (p, s), n in COUNTS.items()
        ),
    ),
    "objects": json.dumps(
        [{"preparation": p, "setting": s, "counts": n} for (p, s), n in COUNTS.items()]
    ),
    "nested": json.dumps(
        {"preparations": {p: {t: n for (q, t), n in COUNTS.items() if q == p} for p, _ in COUNTS}}
    ),
    "bare nested": json.dumps(
        {p: {t: n for (q, t), n in COUNTS.items() if q == p} for p, _ in COUNTS}
    ),
    "printed": repr(COUNTS),
}


@pytest.mark.filterwarnings("ignore:Not used")
@pytest.mark.parametrize("form", FORMS)
def test_a_table_with_preparations_is_a_process(form, write):
    data = load(write(FORMS[form]))
    assert isinstance(data, ProcessData)
    assert data.counts == COUNTS


def test_the_qubit_order_applies_to_preparations(write):
    rows = (f"{p[::-1]},{s[::-1]},{bits[::-1]},{n}" for p, s, bits, n in CELLS)
    table = write(lines("preparation,setting,outcome,count", rows))
    assert load(table, qubit_order="left").counts == COUNTS


def test_several_gates_share_a_table(write):
    rows = (f"{name},{p},{s},{bits},{n}" for name in ("first", "second") for p, s, bits, n in CELLS)
    found = load_all(write(lines("gate,preparation,setting,outcome,count", rows)))
    assert {name: data.counts for name, data in found.items()} == {
        "first": COUNTS,
        "second": COUNTS,
    }


def test_bloch_vectors_are_preparations(write):
    rows = [{"input": [0, -1.0, 0], "basis": "X", "counts": [3, 4]}]
    rows += [{"input": [1, 0, 0], "basis": "Z", "counts": [5, 6]}]
    expected = {("l", "X"): {"0": 3, "1": 4}, ("+", "Z"): {"0": 5, "1": 6}}
    assert load(write(json.dumps({"rows": rows}))).counts == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["0", "1", "10", "r0"], "may have lost signs or zeros"),
        (["0", "1", "10", "11"], "may have lost signs or zeros"),
        (["0+", "1r", "++", "0x"], 'the preparation "0x" is no state'),
        (["ZpZp", "ZpXp", "XpXp", "YpYp"], 'head the column "preparation" and write them in'),
    ],
)
def test_damaged_preparations_are_named(cells, message, write):
    rows = (f"{cell},{setting},00,5" for cell in cells for setting in ("XZ", "ZZ"))
    with pytest.raises(InvalidDataError, match=message):
        load(write(lines("preparation,setting,outcome,count", rows)))


def test_kets_survive_a_spreadsheet(write):
    rows = (f"|{cell}>,XZ,00,5" for cell in "01")
    assert load(write(lines("preparation,setting,outcome,count", rows))).input_dims == (2,)


@pytest.mark.parametrize(("heading", "cells"), [("preparation", ["bell", "ghz"]), ("input", "01")])
def test_names_and_numbers_of_states_stay_states(heading, cells, write):
    rows = (f"{cell},{setting},0,5" for cell in cells for setting in "XZ")
    found = load_all(write(lines(f"{heading},setting,outcome,count", rows)))
    assert [type(each) for each in found.values()] == [TomographyData] * 2
