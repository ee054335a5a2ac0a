"""Settings that read a stabiliser group: a few that cover it, or random elements of it."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
import rustworkx

from .._data import Draw
from .._targets import StabilizerGroup, strings_of
from .._util import Indices, Mask, RealMatrix


def covering_settings(group: StabilizerGroup) -> Indices:
    """Return few settings that read a set of generators between them.

    The fewest are a colouring of a graph, which is NP-hard. The DSATUR heuristic finds two
    colours whenever the generators allow it.
    """
    best = None
    for generators in _generating_sets(group):
        codes = group.codes(generators)
        colors = _colors(codes)
        settings = np.array([codes[colors == color].max(axis=0) for color in np.unique(colors)])
        if best is None or len(settings) < len(best):
            best = settings
        if len(best) <= 2:
            break
    assert best is not None
    return _completed(best, group)


def random_settings(group: StabilizerGroup, count: int, seed: int) -> tuple[Indices, list[Draw]]:
    """Return a setting for each of some independent, uniformly random elements of the group."""
    codes = group.codes(group.generators)
    factors = np.random.default_rng(seed).integers(2, size=(count, len(codes))).astype(bool)
    drawn = np.array([np.bitwise_xor.reduce(codes[row], axis=0) for row in factors])
    draws = [
        Draw(group.fingerprint, str(seed), index, count, f"{group.support(string):x}")
        for index, string in enumerate(strings_of(drawn))
    ]
    return _completed(drawn, group), draws


def _completed(codes: Indices, group: StabilizerGroup) -> Indices:
    """Return settings, with each identity replaced by the letter that most generators have."""
    generators = group.codes(group.generators)
    commonest = np.argmax([(generators == code).sum(axis=0) for code in (1, 2, 3)], axis=0)
    return np.where(codes > 0, codes.astype(int) - 1, commonest)


def _generating_sets(group: StabilizerGroup) -> Iterator[Sequence[int]]:
    yield group.generators
    yield group.graph_generators
    yield _lightened(group.graph_generators, group)


def _lightened(generators: Sequence[int], group: StabilizerGroup) -> list[int]:
    """Return generators of which none acts on fewer qubits when multiplied by another."""
    strings = list(generators)
    weights = [group.support(string).bit_count() for string in strings]
    before = None
    while sum(weights) != before:
        before = sum(weights)
        for first, second in permutations(range(len(strings)), 2):
            product = strings[first] ^ strings[second]
            if (weight := group.support(product).bit_count()) < weights[first]:
                strings[first] = product
                weights[first] = weight
    return strings


def _colors(codes: Indices) -> Indices:
    """Return a colour for each string, such that one setting reads all those of a colour."""

    def overlaps(mask: Mask) -> RealMatrix:
        return mask.astype(np.float32) @ mask.astype(np.float32).T

    clashes = overlaps(codes > 0) > sum(overlaps(codes == code) for code in (1, 2, 3))
    graph = rustworkx.PyGraph.from_adjacency_matrix(clashes.astype(float))
    colors = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    return np.array([colors[node] for node in range(len(codes))])
