"""Pauli settings that measure many subsystems at once: covering arrays of three symbols."""

from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import TypeAlias

import numpy as np
import rustworkx
from qiskit.transpiler import CouplingMap

from .._util import Indices, InvalidDataError, qubit_list, quoted

Subsystem = tuple[int, ...]
# Covering takes at least 3^size settings, and no device is as wide as this.
_MAX_SIZE, MAX_WIDTH = 6, 10_000
# Local searches for each row; the time grows in proportion.
_RESTARTS = 8
# Reading a whole subsystem in a new way matters far more than reading its parts evenly.
_PART_WEIGHT = 1e-4


Subsystems: TypeAlias = Iterable[Sequence[int]] | CouplingMap


def checked_subsystems(subsystems: Subsystems) -> list[Subsystem]:
    """Return each set of qubits once, as first listed, from tuples or from a ``CouplingMap``."""
    listed = list(subsystems) if np.iterable(subsystems) else []
    if not listed or not all(map(np.iterable, listed)):
        raise InvalidDataError(
            f"subsystems is {quoted(subsystems)}; expected lists of qubits, as [(0, 1), (1, 2)]."
        )
    distinct: dict[frozenset[int], Subsystem] = {}
    for each in listed:
        qubits = tuple(qubit_list(each, "a subsystem"))
        distinct.setdefault(frozenset(qubits), qubits)
    found = list(distinct.values())
    if max(map(len, found)) > _MAX_SIZE or max(map(max, found)) >= MAX_WIDTH:
        raise InvalidDataError(
            f"the limits are {_MAX_SIZE} qubits in a subsystem and {MAX_WIDTH:,} in all. For one "
            "larger subsystem, give num_qubits alone."
        )
    return found


def covering_settings(
    subsystems: Sequence[Subsystem], width: int, count: int | None, rng: np.random.Generator
) -> Indices:
    """Return rows of indices: as few as cover each subsystem, or ``count`` even ones."""
    subsystems = sorted(tuple(sorted(each)) for each in subsystems)
    # Qubits that share no subsystem can be measured alike, which makes the problem small.
    colours = _colours(subsystems, width)
    merged = sorted({tuple(sorted(colours[list(each)].tolist())) for each in subsystems})
    columns = int(colours.max()) + 1
    strength = max(map(len, merged))
    rows = _constructed(columns, strength)
    if rows is None or len(rows) > 3**strength:
        greedy = _Tally(merged, columns).cover(rng)
        rows = greedy if rows is None or len(greedy) < len(rows) else rows
    if count is None or count == len(rows):
        return rows[:, colours]
    if count < len(rows):
        return _Tally(merged, columns).extend([], count, rng)[:, colours]
    return _Tally(subsystems, width).extend(list(rows[:, colours]), count, rng)


def _colours(subsystems: Sequence[Subsystem], width: int) -> Indices:
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(width))
    graph.add_edges_from_no_data([pair for each in subsystems for pair in combinations(each, 2)])
    found = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    return np.array([found[qubit] for qubit in range(width)])


def _constructed(columns: int, strength: int) -> Indices | None:
    """Return a known array, if any, in which every ``strength`` columns take all their values."""
    full = np.array(list(product(range(3), repeat=strength)))
    if columns <= strength + 1:
        return np.column_stack([full, full.sum(axis=1) % 3])[:, :columns]
    if strength != 2:
        return None
    rows = full @ [[1, 1, 1, 0], [0, 1, 2, 1]] % 3
    # Six more rows tell three copies of the array apart, by giving them every unequal pair.
    unequal = rows[full[:, 1] > 0, :3]
    while rows.shape[1] < columns:
        rows = np.vstack([np.tile(rows, 3), np.repeat(unequal, rows.shape[1], axis=1)])
    return np.unique(rows[:, :columns], axis=0)


class _Tally:
    """How often each subsystem, and each of its qubits and pairs, was read in each way."""

    def __init__(self, subsystems: Sequence[Subsystem], width: int) -> None:
        parts = {part for each in subsystems for k in (1, 2) for part in combinations(each, k)}
        listed = [*subsystems, *sorted(parts - set(subsystems))]
        sizes = [3 ** len(each) for each in listed]
        self._listed = listed
        self._starts = np.cumsum([0, *sizes])
        self._costs = np.zeros(sum(sizes))
        self._wanted = sum(sizes[: len(subsystems)])
        self._weights = np.where(np.arange(len(listed)) < len(subsystems), 1, _PART_WEIGHT)
        members: list[list[tuple[int, int]]] = [[] for _ in range(width)]
        for index, each in enumerate(listed):
            for place, qubit in enumerate(each):
                members[qubit].append((index, 3**place))
        self._members = [np.array(each, dtype=int).reshape(-1, 2).T for each in members]

    def cover(self, rng: np.random.Generator) -> Indices:
        """Return rows until every way of reading every subsystem is among them."""
        rows = []
        while not self._costs[: self._wanted].all():
            rows.append(self._best(rng))
            self._add(rows[-1])
        return np.array(rows)

    def extend(self, rows: list[Indices], count: int, rng: np.random.Generator) -> Indices:
        """Return these rows and more, all different."""
        taken: dict[bytes, Indices] = {}
        while len(taken) < count:
            row = rows.pop(0) if rows else self._best(rng)
            while row.tobytes() in taken:
                row = rng.integers(3, size=len(row))
            taken[row.tobytes()] = row
            self._add(row)
        return np.array(list(taken.values()))

    def _add(self, row: Indices) -> None:
        self._costs[self._places(row)] += self._weights

    def _places(self, row: Indices) -> Indices:
        places = self._starts[:-1].copy()
        for letter, (indices, strides) in zip(row, self._members, strict=True):
            places[indices] += letter * strides
        return places

    def _best(self, rng: np.random.Generator) -> Indices:
        rows: Iterable[Indices] = (self._descend(rng) for _ in range(_RESTARTS))
        return min(rows, key=lambda row: self._costs[self._places(row)].sum())

    def _descend(self, rng: np.random.Generator) -> Indices:
        """Return a row that reads one of the rarest ways, with each other letter at its best."""
        wanted = self._costs[: self._wanted]
        rarest = rng.choice(np.flatnonzero(wanted == wanted.min()))
        index = int(np.searchsorted(self._starts, rarest, side="right")) - 1
        fixed = list(self._listed[index])
        row = rng.integers(3, size=len(self._members))
        row[fixed] = (rarest - self._starts[index]) // 3 ** np.arange(len(fixed)) % 3
        places = self._places(row)
        free = np.setdiff1d(np.arange(len(row)), fixed)
        for qubit in np.tile(rng.permutation(free), 2):
            indices, strides = self._members[qubit]
            choices = places[indices] + np.outer(np.arange(3) - row[qubit], strides)
            row[qubit] = self._costs[choices].sum(axis=1).argmin()
            places[indices] = choices[row[qubit]]
        return row
