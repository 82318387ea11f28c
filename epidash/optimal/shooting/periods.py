"""The periods on which controls are held, and the steps on which they are integrated."""

from dataclasses import dataclass, replace

import numpy as np

from epidash.errors import InputError
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.reversal import Reversal
from epidash.optimal.numerics.batch import Array, Indices

_BOUND_SAMPLES = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False)
class Periods:
    """`edges` (P + 1) run from the start to the horizon. The bounds are (P, controls)."""

    edges: Array
    lower: Array
    upper: Array
    idle: Array
    # As a guide to a plan without reviews, a supply that depends on the states is enforced only at
    # each period's middle. Held to its worst moment, it would favour sharing between controls.
    centred: bool = False

    @classmethod
    def between(cls, problem: Problem, times: Array) -> "Periods":
        """Periods that change at `times`, each with the bounds that hold all through it."""
        idling = problem.timetable.jumps[problem.timetable.jumps <= problem.delay]
        edges = problem.timetable.edges(np.concatenate([idling, times]))
        pieces = problem.timetable.edges(np.concatenate([edges, problem.timetable.jumps]))
        inner = problem.timetable.inside(pieces[:-1], pieces[1:], _BOUND_SAMPLES)
        low, high, idle = problem.bounds_at(inner)
        first = np.searchsorted(edges, inner[:, 0], "right") - 1
        first = np.searchsorted(first, np.arange(len(edges) - 1))
        lower = np.maximum.reduceat(low.max(axis=1), first)
        upper = np.minimum.reduceat(high.min(axis=1), first)
        return cls(edges, lower, upper, np.clip(idle[first, 0], lower, upper))

    @classmethod
    def of_reviews(cls, problem: Problem) -> "Periods":
        """Raises InputError if some control has no level that lasts through a period."""
        periods = cls.between(problem, problem.timetable.reviews)
        room = periods.upper - periods.lower
        for period, j in np.argwhere(room < -1e-9 * np.abs(periods.upper)):
            label = list(problem.system.model.controls.values())[j].label
            start, end = periods.edges[period : period + 2]
            raise InputError(
                "review",
                f"no one level of “{label}” is allowed all through {start:g} to {end:g}, as its "
                "bounds or its idle level move. Review more often, or not at all.",
            )
        return periods

    def merged(self, problem: Problem, count: int) -> "Periods":
        """About `count` longer periods, which also change wherever a bound jumps."""
        every = -(-(len(self.edges) - 1) // count)
        if every == 1:
            return self
        merged = Periods.between(problem, np.append(self.edges[::every], problem.timetable.jumps))
        coarser = len(merged.edges) < len(self.edges) and (merged.lower <= merged.upper).all()
        return replace(merged, centred=self.centred) if coarser else self

    def short_of(self, reversal: Reversal | None) -> "Periods":
        if reversal is None:
            return self
        lower, upper = np.clip([self.lower, self.upper], reversal.lower, reversal.upper)
        return replace(self, lower=lower, upper=upper)

    def middles(self, end: float) -> Array:
        edges = self.edges.clip(max=end)
        return (edges[:-1] + edges[1:]) / 2

    def at(self, times: Array) -> Indices:
        return (np.searchsorted(self.edges, times, "right") - 1).clip(0, len(self.edges) - 2)

    def averaged(self, breaks: Array, levels: Array) -> Array:
        """Each period's mean of a policy that holds `levels` between `breaks`, within its bounds.

        The policy's last level lasts for ever.
        """
        breaks = np.append(breaks[:-1], max(breaks[-1], self.edges[-1]))
        totals = np.cumsum(np.vstack([0 * levels[:1], levels * np.diff(breaks)[:, None]]), axis=0)
        reached = np.column_stack([np.interp(self.edges, breaks, total) for total in totals.T])
        means = np.diff(reached, axis=0) / np.diff(self.edges)[:, None]
        return self.snapped(means, 1e-10 * (self.upper - self.lower))

    def snapped(self, levels: Array, within: Array | float) -> Array:
        """`levels`, with those beyond a bound or `within` reach of one, or of idle, put on it."""
        levels = np.where(np.abs(levels - self.idle) < within, self.idle, levels)
        levels = np.where(levels > self.upper - within, self.upper, levels)
        return np.where(levels < self.lower + within, self.lower, levels)


@dataclass(frozen=True, eq=False)
class Steps:
    """Integration steps (N). One of length 0 closes each stretch between known jumps.

    So every point at which a limit is enforced is the start of a step, with that step's controls.
    """

    starts: Array
    lengths: Array
    period: Indices

    @classmethod
    def on(cls, problem: Problem, periods: Periods, knots: Array, end: float) -> "Steps":
        jumps = problem.timetable.edges(
            np.concatenate([periods.edges, problem.timetable.jumps]), end
        )
        if periods.centred:
            knots = np.append(knots, periods.middles(end))
        free = knots[(knots > jumps[0]) & (knots < end)]
        place = np.searchsorted(jumps, free)
        apart = np.minimum(jumps[place] - free, free - jumps[place - 1]) > 1e-8 * problem.span
        times = np.sort(np.concatenate([jumps, jumps[1:], np.unique(free[apart])]))
        lengths = np.diff(times)
        middles = problem.timetable.inside(times[:-1], times[1:], np.array([0.5]))[:, 0]
        return cls(times[:-1], lengths, periods.at(middles))

    @property
    def end(self) -> float:
        return float(self.starts[-1])
