"""Solving each element's collocation equations for its six later nodes.

They are X_i + Σ_j A_ij S_j X_j = C_i, where A is the Lobatto IIIA matrix and S_j is minus the
element's length times the rates' slopes at node j. A dense solve costs (6·nz)³. But where every
control is on a bound or a limit, the states do not depend on the costates, and nothing depends on a
state that only counts. So a large system is solved one strongly connected block at a time, which
for an age-structured model is several times as quick. The answer is the same.
"""

from functools import lru_cache

import numpy as np

from epidash.optimal.numerics import lobatto
from epidash.optimal.numerics.batch import Array, Indices

_LATER = lobatto.INTEGRATE[1:, 1:]
_DENSE_UP_TO = 14  # states and costates
_SMALL_BLOCK = 4


def solve_elements(slopes: Array, causes: Array) -> Array:
    """`slopes` is (E, 6, nz, nz), and both `causes` and the result are (E, 6, nz, columns)."""
    nz = slopes.shape[-1]
    if nz <= _DENSE_UP_TO:
        return _dense(slopes, causes)
    uses = np.asarray(slopes.any(axis=1))
    is_coupled, effects = uses[:, : nz // 2, nz // 2 :].any(axis=(1, 2)), np.empty_like(causes)
    for chosen in filter(np.any, (is_coupled, ~is_coupled)):
        order, ends = _blocks(uses[chosen].any(axis=0).tobytes(), nz)
        elements = slice(None) if chosen.all() else chosen
        own, found = slopes[elements].take(order, 2).take(order, 3), causes[elements].take(order, 2)
        for first, last in zip([0, *ends], ends, strict=False):
            rows, right = own[:, :, first:last], found[:, :, first:last]
            known = rows[..., :first] @ found[:, :, :first]
            right -= (_LATER @ known.reshape(len(own), len(_LATER), -1)).reshape(known.shape)
            if rows[..., first:last].any():
                right[:] = _dense(rows[..., first:last], right)
        effects[elements] = found.take(np.argsort(order), 2)
    return effects


def _dense(slopes: Array, causes: Array) -> Array:
    count, inner, size, _ = slopes.shape
    by_node = slopes.transpose(0, 2, 1, 3).reshape(count, 1, size, -1)
    matrix = (np.repeat(_LATER, size, axis=1)[:, None] * by_node).reshape(count, -1)
    matrix[:, :: inner * size + 1] += 1
    shape = count, inner * size, -1
    effects = np.linalg.solve(matrix.reshape(shape), causes.reshape(shape))
    return np.asarray(effects, dtype=float).reshape(causes.shape)


@lru_cache(maxsize=16)
def _blocks(pattern: bytes, size: int) -> tuple[Indices, list[int]]:
    """An order that makes the pattern block lower triangular, and where each block ends."""
    reach = np.frombuffer(pattern, dtype=bool).reshape(size, size) | np.eye(size, dtype=bool)
    while not np.array_equal(wider := reach @ reach, reach):
        reach = wider
    leader = (reach & reach.T).argmax(axis=1)
    order, ends = np.lexsort((leader, reach.sum(axis=1))), [0]
    cuts = (np.flatnonzero(np.diff(leader[order])) + 1).tolist()
    for cut, following in zip(cuts, [*cuts[1:], size], strict=False):
        if following - ends[-1] > _SMALL_BLOCK:
            ends.append(cut)
    return order, [*ends[1:], size]
