"""A plan on a grid, and fitting its knots to the times at which the problem jumps."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.formulation.problem import Problem
from epidash.optimal.numerics.batch import Array, Indices

_SPARE_INTERVALS = 20  # besides two for each jump


@dataclass(frozen=True)
class GridPlan:
    """Controls by interval, as shares of their range at the interval's start and end.

    A range that moves is taken at each moment. With N intervals, `knots` is (N + 1,), `states`
    (N + 1, nx), `shares` (N, 2, nu), `breaches` and `opening` (nc,), and `prices` and `reached`
    (N, 3, nc).
    """

    knots: Array
    states: Array
    shares: Array
    objective: float = np.inf
    converged: bool = False
    breaches: Array | None = None  # in the grid's own logarithmic measure
    prices: Array | None = None  # by interval, position and constraint: point multipliers
    reached: NDArray[np.bool_] | None = None  # likewise: whether the constraint is active
    is_consistent: bool = False  # converged or not, its states follow its controls within limits
    opening: Array | None = None  # the prices of limits that press on a free initial state

    def intervals_at(self, knots: Array) -> Indices:
        """The interval that holds the middle of each of another mesh's."""
        found = np.searchsorted(self.knots, (knots[:-1] + knots[1:]) / 2) - 1
        return found.clip(0, len(self.shares) - 1)


def fitted(problem: Problem, guess: GridPlan, end: float | None = None) -> GridPlan:
    """`guess`, cut or carried on to `end`, with a knot at each jump.

    The nearest knot moves there and the others follow, so the mesh keeps its grading. It keeps its
    number of intervals too, unless they are too few for the jumps.
    """
    timetable, old = problem.timetable, guess.knots
    edges = timetable.edges(timetable.jumps, old[-1] if end is None else end)
    count = max(len(guess.shares), 2 * len(timetable.jumps) + _SPARE_INTERVALS)
    if count == len(guess.shares) and np.isin(edges, old).all() and edges[-1] == old[-1]:
        return guess
    if edges[-1] > old[-1]:
        added = np.ceil(count * (edges[-1] - old[-1]) / (edges[-1] - edges[0]))
        old = np.append(old, np.linspace(old[-1], edges[-1], int(added) + 2)[1:])
    places, order = np.interp(edges, old, np.arange(len(old))), np.arange(len(edges))
    spare = np.round(places * count / places[-1]) - order
    chosen = order + np.maximum.accumulate(spare).clip(0, count - order[-1])
    knots = np.interp(np.interp(np.arange(count + 1), chosen, places), np.arange(len(old)), old)
    knots[chosen.astype(int)] = edges
    states, shares = resample(knots, guess.knots, guess.states), guess.shares
    return replace(guess, knots=knots, states=states, shares=shares[guess.intervals_at(knots)])


def resample(at: Array, time: Array, columns: Array) -> Array:
    return np.column_stack([np.interp(at, time, values) for values in columns.T])
