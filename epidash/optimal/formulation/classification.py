"""Facts about a problem that hold for as long as no coefficient changes sign or becomes zero."""

from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from epidash.optimal.formulation.problem import Problem
from epidash.optimal.numerics.batch import Array, Batch, column

Shape = Literal["linear", "curved", "concave"]
"""How a control enters: linearly, with a cost that rewards the extremes, or otherwise."""

_PROBES, _NUDGES, _CORNERS = 6, 4, 8
_PROBES_OVER_TIME = 48
_CLASSIFICATIONS_KEPT = 8


class Classification:
    """Decides by evaluation at random points what symbolic simplification would miss.

    The points are seeded, so the answers repeat. A term that is zero at all of them, as one that
    acts for under a fiftieth of the horizon may be, is taken to be zero everywhere.
    """

    def __init__(self, problem: Problem) -> None:
        self.system = system = problem.system
        self._data = problem.data
        self._starts_at_zero, self._starts_nonnegative = problem.initial == 0, problem.initial >= 0
        self._starts_at_zero[system.free_states] = False
        self._starts_nonnegative[system.free_states] = False
        self._bounds = problem.lower, problem.upper
        self.compiled: dict[Any, Any] = {}  # what the indirect method derives from it
        random = np.random.default_rng(0)

        # A term may be switched on for only part of the time, so then all of it is probed.
        probes = _PROBES if system.is_autonomous else _PROBES_OVER_TIME

        def draw(count: int) -> Array:
            return random.uniform(0.2, 0.9, (probes, count))

        sizes = np.abs(problem.initial)
        smallest = sizes[sizes > 0].min() if sizes.any() else 1.0
        sizes = np.where(sizes > 0, sizes, smallest / 10)
        points = np.hstack([
            problem.start_time + problem.span * (np.arange(probes)[:, None] + draw(1)) / probes,
            sizes * draw(system.nx),
            -draw(system.nx) / sizes,
            problem.lower + (problem.upper - problem.lower) * draw(system.nu),
            draw(system.nc),
        ])  # fmt: skip
        nudges = 1 + 1e-9 * random.standard_normal((probes, _NUDGES, points.shape[1]))
        self._points = points[:, None] * nudges

    def _evaluate(self, expressions: ca.SX, points: Array) -> Array:
        return Batch(self.system.point, self.system.data, [ca.vec(expressions)])(
            points, self._data
        )[0]

    def vanishes(self, expressions: ca.SX) -> NDArray[np.bool_]:
        """Which entries are identically zero. Rounding noise, unlike a value, jumps when nudged."""
        values = self._evaluate(expressions, self._points)
        steady = np.ptp(values, axis=1) < 1e-4 * np.abs(values).min(axis=1)
        defined = np.isfinite(values).all(axis=1)
        if not self.system.is_autonomous:
            defined &= values.any(axis=1)  # while a term is switched off it has no say
        return np.asarray(2 * steady.sum(axis=0) <= defined.sum(axis=0))

    def jumps(
        self, expressions: Batch, before: float, after: float, data: Array
    ) -> NDArray[np.bool_]:
        """Which of some expressions of a point differ between two moments that nearly coincide."""
        points = np.tile(self._points[:_PROBES, 0], (2, 1, 1))
        points[0, :, 0], points[1, :, 0] = before, after
        early, late = np.nan_to_num(expressions(points, data)[0])
        return np.asarray(np.abs(late - early).max(axis=0) > 1e-7 * np.abs(early).max(axis=0))

    @cached_property
    def shapes(self) -> list[Shape]:
        system = self.system
        linear = self.vanishes(ca.diag(system.curvature))
        moves = ca.dot(system.costate, system.symbols.dynamics) - system.path_term
        only_in_cost = self.vanishes(ca.diag(ca.hessian(moves, system.u)[0]))
        curvature = self._evaluate(ca.diag(system.curvature), self._points)
        concave = only_in_cost & ~(curvature < 0).any(axis=(0, 1))
        return [
            "linear" if is_linear else "concave" if is_concave else "curved"
            for is_linear, is_concave in zip(linear, concave, strict=True)
        ]

    @cached_property
    def is_only_summed(self) -> list[bool]:
        """The controls whose switching function is a costate that only path limits move."""
        system = self.system
        slopes = ca.gradient(system.hamiltonian, system.u)
        rates = ca.vertcat(system.symbols.dynamics, -ca.gradient(system.hamiltonian, system.x))
        drifts = ca.jtimes(slopes, ca.vertcat(system.t, system.z), ca.vertcat(1, rates))
        return [shape == "linear" and drifts[j].is_zero() for j, shape in enumerate(self.shapes)]

    @cached_property
    def nonnegative(self) -> NDArray[np.bool_]:
        return self.nonnegative_within(*self._bounds)

    def nonnegative_within(self, lower: Array, upper: Array) -> NDArray[np.bool_]:
        """The states that no control can take below zero, as their rate there is not negative."""
        system, kept = self.system, self._starts_nonnegative.copy()
        rates = Batch(system.point, system.data, [system.symbols.dynamics])
        random = np.random.default_rng(0)
        points = np.repeat(self._points[:, 0], _CORNERS, axis=0)
        is_high = random.random((len(points), system.nu)) < 0.5
        points[:, 1:][:, system.controls] = np.where(is_high, upper, lower)
        flips, own = random.choice([-1, 1], (len(points), system.nx)), np.arange(system.nx)
        while True:
            emptied = np.tile(points, (system.nx, 1, 1))
            emptied[..., 1 : 1 + system.nx] *= np.where(kept, 1, flips)
            emptied[own, :, 1 + own] = 0
            falls = kept & (rates(emptied, self._data)[0][own, :, own] < 0).any(axis=1)
            if not falls.any():
                return kept
            kept &= ~falls

    @cached_property
    def dormant(self) -> NDArray[np.bool_]:
        """The states that start at zero and stay there, as infection does when there is none."""
        dormant = self._starts_at_zero.copy()
        rates = column([self.system.symbols.dynamics])
        while dormant.any():
            points = self._points.copy()
            points[..., 1 + np.flatnonzero(dormant)] = 0
            woken = dormant & (self._evaluate(rates, points) != 0).any(axis=(0, 1))
            if not woken.any():
                break
            dormant &= ~woken
        return dormant


def classify(problem: Problem) -> Classification:
    classifications, key = problem.system.classifications, problem.sign_pattern
    classifications[key] = classifications.pop(key, None) or Classification(problem)
    if len(classifications) > _CLASSIFICATIONS_KEPT:
        del classifications[next(iter(classifications))]
    return classifications[key]
