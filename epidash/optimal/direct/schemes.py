"""The implicit schemes that carry the states across one interval of a grid.

Hermite-Simpson, in its compressed form, has no unknowns inside an interval: the state at the middle
is its cubic's, and the defect is Simpson's rule. It is of order 4. That cubic is made from the
rates at the ends, which on a stiff model are huge unless the states are almost exactly right.

Radau IIA holds the states at each of its s stages, the last of which is the interval's end. It is
of order 2s - 1, and damps a transient that is too fast to resolve, so it suits stiff models.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from epidash.optimal.numerics.batch import Array

Pointwise = Callable[[float, ca.SX], Any]
"""From a position between 0 and 1 and the states there: the rates, running cost and excesses."""


@dataclass(frozen=True)
class Crossing:
    defects: ca.SX
    cost: ca.SX
    excesses: tuple[ca.SX, ca.SX, ca.SX]  # at the start, the middle and the end


def hermite_simpson(at: Pointwise, h: ca.SX, first: ca.SX, last: ca.SX) -> Crossing:
    start, end = at(0, first), at(1, last)
    middle = at(0.5, (first + last) / 2 + h / 8 * (start[0] - end[0]))
    rate, running = ((start[n] + 4 * middle[n] + end[n]) / 6 for n in (0, 1))
    return Crossing(last - first - h * rate, h * running, (start[2], middle[2], end[2]))


def radau_positions(stages: int) -> Array:
    return np.array(ca.collocation_points(stages, "radau"))


def radau(at: Pointwise, h: ca.SX, first: ca.SX, later: ca.SX) -> Crossing:
    """`later` has a column for each stage. In differential form, a row needs one stage's rates."""
    positions, states = radau_positions(later.size2()), ca.horzcat(first, later)
    slopes, _, weights = ca.collocation_coeff(positions.tolist())
    rates, running, excess = zip(*map(at, positions, ca.horzsplit(later)), strict=True)
    powers = np.vander(np.append(0, positions))
    middle = states @ np.linalg.solve(powers.T, np.vander([0.5], len(powers))[0])
    return Crossing(
        ca.vec((states @ slopes - h * ca.horzcat(*rates)) @ ca.diag(weights)),
        h * ca.horzcat(*running) @ weights,
        (at(0, first)[2], at(0.5, middle)[2], excess[-1]),
    )
