"""The level past which a control turns an inflow of the infected into an outflow.

A model may allow u = 20 in (1 - u)·β·S·I and only mean that u is not bounded. Past u = 1 infection
runs backwards, and a plan can cancel the infectious with a negative number of the exposed. Such a
plan is cheap, means nothing, and is often too sensitive for an integrator to repeat.
"""

from dataclasses import dataclass

import numpy as np

from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.numerics.batch import Array

_PROBES, _HALVINGS = 4, 50
_SAME = 1e-6  # of the way from idle to the bound


@dataclass(frozen=True, eq=False)
class Reversal:
    """The bounds within which no flow reverses, and one control and state that narrow them."""

    lower: Array
    upper: Array
    control: int
    level: float
    state: int

    def is_reached(self, plan: Trajectory) -> bool:
        """Whether some control is ever at or past a narrowed bound."""
        problem, slack = plan.problem, 1e-3 * (self.upper - self.lower)
        controls = plan.values[..., problem.system.controls]
        above = (self.upper < problem.upper) & (controls > self.upper - slack)
        below = (self.lower > problem.lower) & (controls < self.lower + slack)
        return bool((above | below).any())


def reversal_of(problem: Problem) -> Reversal | None:
    """Each control is tried alone, at random states with one infected compartment empty.

    It counts only if the inflow differs between them, and yet stops at the same level. Otherwise
    the control removes people at a rate of its own, which is harmless while some are left.
    """
    system, infected = problem.system, np.array(problem.system.symbols.infected, dtype=np.intp)
    if system.symbols.bounds_vary or not len(infected):
        return None
    random, own = np.random.default_rng(0), np.arange(len(infected))
    sizes = np.maximum(np.abs(problem.initial), 1e-3 * np.abs(problem.initial).max())
    sizes = np.append(problem.horizon, sizes)
    probes = np.hstack([sizes * random.random((_PROBES, len(sizes))), [problem.idle] * _PROBES])
    points = np.tile(probes, (len(infected), 1, 1))
    points[own, :, 1 + infected] = 0

    def inflows(j: int, level: Array | float) -> Array:
        moved = points.copy()
        moved[..., 1 + system.nx + j] = level
        return system.paces(moved, problem.data)[0][own, :, infected]

    is_fed = np.ptp(inflows(0, problem.idle[0]), axis=1) > 0
    bounds, found = np.array([problem.lower, problem.upper]), None
    for side, j in np.ndindex(bounds.shape):
        idle, bound = problem.idle[j], bounds[side, j]
        if idle == bound or not (drained := is_fed & (inflows(j, bound) < 0).all(axis=1)).any():
            continue
        near, far = np.full((2, len(infected), _PROBES), [[[idle]], [[bound]]])
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            near, far = np.where(inflows(j, middle) < 0, [near, middle], [middle, far])
        ways = (near - idle) / (bound - idle)
        steady = drained & (np.ptp(ways, axis=1) < _SAME * ways[:, 0]) & (ways[:, 0] > _SAME)
        if steady.any():
            first = np.argmin(np.where(steady, ways[:, 0], np.inf))
            bounds[side, j] = near[first, 0]
            found = int(j), float(near[first, 0]), int(infected[first])
    return found and Reversal(bounds[0], bounds[1], *found)
