"""The fidelity that proves genuine multipartite entanglement.

Every biseparable state has ⟨ψ|ρ|ψ⟩ ≤ max s², over the Schmidt coefficients s of ψ in every cut
(Bourennane et al., Phys. Rev. Lett. 92, 087902 (2004)).
"""

from itertools import combinations
from math import prod

import numpy as np

from ..._util import Matrix


def biseparable_limit(ket: Matrix, dims: tuple[int, ...]) -> float:
    """Return the largest squared Schmidt coefficient over all cuts between the sites.

    No mixture of states that are each a product across some cut has a higher fidelity.
    """
    amplitudes = ket.reshape(dims[::-1])
    largest = 0.0
    for size in range(1, len(dims) // 2 + 1):
        for side in combinations(range(len(dims)), size):
            moved = np.moveaxis(amplitudes, side, range(size))
            matrix = moved.reshape(prod(moved.shape[:size]), -1)
            largest = max(largest, float(np.linalg.norm(matrix, 2)))
    return min(1.0, largest**2)
