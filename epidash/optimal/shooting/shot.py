"""One simulation of held levels: its objective, its limits, and how accurate it is."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.formulation.problem import Problem
from epidash.optimal.numerics.batch import Array, Indices
from epidash.optimal.numerics.integrate import IntegrationError, pieces_needed, subdivide
from epidash.optimal.shooting.periods import Periods, Steps
from epidash.optimal.shooting.scheme import POSITIONS, Scheme, scheme_of

_LEAST_STEPS = 16
_MOST_STEPS = 12_000
_MOST_PASSES = 24
_RATIONINGS = 12
_NEAR_LIMIT = 0.03
_FAINT_PEAK = 1e-10
_KINK_WIDTH = 1e-6  # of the horizon


@dataclass(frozen=True, eq=False)
class Shot:
    """`levels` (periods, controls) run from `initial` to `end`, on steps that break at `knots`.

    They also break at `peaks` and `kinks`, which move with the levels and so are kept apart.
    """

    problem: Problem
    periods: Periods
    levels: Array
    initial: Array
    end: float
    limit_scales: Array
    knots: Array
    peaks: Array
    kinks: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        periods: Periods,
        levels: Array,
        initial: Array,
        end: float,
        limit_scales: Array,
    ) -> "Shot":
        share = (end - problem.start_time) / problem.span
        pieces = np.ceil(np.diff(periods.edges) / problem.span * _LEAST_STEPS / max(share, 0.02))
        knots = _split(periods.edges[:-1], np.diff(periods.edges), pieces)
        initial = problem.initial_with(initial)
        return cls(
            problem, periods, levels, initial, end, limit_scales, knots, knots[:0], knots[:0]
        )

    @property
    def scheme(self) -> Scheme:
        return scheme_of(self.problem.system)

    @cached_property
    def shared(self) -> Array:
        return np.append(self.problem.data, self.limit_scales)

    @cached_property
    def steps(self) -> Steps:
        knots = np.concatenate([self.knots, self.peaks, self.kinks])
        return Steps.on(self.problem, self.periods, knots, self.end)

    @cached_property
    def _integrated(self) -> tuple[Array, Array, Array]:
        problem, steps = self.problem, self.steps
        times = problem.timetable.inside(steps.starts, steps.starts + steps.lengths, POSITIONS)
        controls = self.levels[steps.period]
        return self.scheme.forward(self.initial, steps.lengths, times, controls, self.shared)

    @property
    def points(self) -> Array:
        """By step and stage. The first stage is the step's start."""
        return self._integrated[2]

    @cached_property
    def _values(self) -> list[Array]:
        return self.scheme.values(self.points[:, 0], self.shared)

    @property
    def rows(self) -> Array:
        """Each limit's scaled excess at each step's start."""
        return self._values[0]

    @property
    def per_excess(self) -> Array:
        """What turns a row's multiplier into that of its limit."""
        return self._values[4]

    @cached_property
    def objective(self) -> float:
        total = self._integrated[0][-1, -1] + self._values[2][-1, 0]
        return float(total) if np.isfinite(total) and np.isfinite(self.breaches).all() else np.inf

    @cached_property
    def objective_size(self) -> float:
        """The objective with no cancellation between its parts."""
        clock = self.problem.time_weight * self.end
        spent = np.abs(np.diff(self._integrated[0][:, -1])).sum()
        duration = self.problem.time_weight * (self.end - self.problem.start_time)
        return float(spent + abs(self._values[2][-1, 0] - clock) + duration)

    @cached_property
    def enforced(self) -> NDArray[np.bool_]:
        """Where each limit has a row. One on the controls alone needs only one in each period."""
        opens = np.diff(self.steps.period, prepend=-1) > 0
        enforced = self.problem.system.on_path & (
            opens[:, None] | ~self.problem.system.on_controls_alone
        )
        if self.periods.centred:
            away = np.abs(self.steps.starts - self.periods.middles(self.end)[self.steps.period])
            nearest = away == np.minimum.reduceat(away, np.flatnonzero(opens))[self.steps.period]
            enforced[:, ~self.problem.system.at_end] = nearest[:, None]
        enforced[-1] |= ~self.problem.system.on_path
        return enforced

    @cached_property
    @np.errstate(all="ignore")
    def _summits(self) -> tuple[Array, Array]:
        """The times and heights of the path limits' maxima inside steps, by cubic interpolation.

        Both are (N - 1, limits), and the height is -inf where there is none.
        """
        h, rows = self.steps.lengths[:-1, None], self.rows
        first, last = self._values[1][:-1] * h, self._values[1][1:] * h
        rise = np.diff(rows, axis=0)
        square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
        place = first / (np.sqrt(square**2 - 3 * cube * first) - square)
        height = rows[:-1] + place * (first + place * (square + place * cube))
        found = (first > 0) & (last <= 0) & self.problem.system.on_path & np.isfinite(height)
        return self.steps.starts[:-1, None] + h * place, np.where(found, height, -np.inf)

    @cached_property
    def breaches_at_steps(self) -> Array:
        excess = np.where(self.enforced, self.problem.system.breach(self.rows), 0)
        return excess.max(axis=0, initial=0)

    @cached_property
    def breaches(self) -> Array:
        """Each limit's largest scaled excess, between the steps too, or 0."""
        return np.maximum(self.breaches_at_steps, self._summits[1].max(axis=0))

    @property
    def rows_at_summits(self) -> Array:
        """`rows`, with a maximum inside a step in place of the row at its higher end."""
        rows, heights = self.rows.copy(), self._summits[1]
        step, limit = np.nonzero(np.isfinite(heights))
        higher = step + (rows[step + 1, limit] > rows[step, limit])
        np.maximum.at(rows, (higher, limit), heights[step, limit])
        return rows

    def rationed(self, tolerance: float = 0.01) -> "Shot":
        """With each period's effort cut back until the limits on the controls about hold.

        A start that overdraws a supply many times over is too far off to be linearised.
        """
        shot, mixed = self, ~self.problem.system.at_end
        for _ in range(_RATIONINGS if mixed.any() else 0):
            period, idle = shot.steps.period, self.periods.idle
            resting = shot.points[:, 0].copy()
            resting[:, -self.scheme.nu :] = idle[period]
            spare, rows = -self.scheme.values(resting, self.shared)[0], shot.rows
            overdrawn = mixed & shot.enforced & (rows > tolerance) & (spare >= 0)
            if not overdrawn.any():
                break
            shares = np.ones(len(idle))
            np.minimum.at(
                shares, period, np.where(overdrawn, spare / (rows + spare), 1).min(axis=1)
            )
            shot = replace(shot, levels=idle + shares[:, None] * (shot.levels - idle))
        return shot

    def _peak_times(self) -> Array:
        """Those near a bound. One that has hardly left its knot is placed by a Newton step.

        That is the move which its row's curvature foresees. On a flat peak, the interpolated time
        is too sensitive to the steps' own error, and would never settle.
        """
        times, heights = self._summits
        step, limit = np.nonzero(heights > self.breaches - _NEAR_LIMIT)
        times, starts, reach = times[step, limit], self.steps.starts, self.steps.lengths[step] / 8
        knot = step + (times - starts[step] > starts[step + 1] - times)
        close = np.isin(starts[knot], self.peaks) & (np.abs(times - starts[knot]) < reach)
        if not close.any():
            return times
        slopes = self.scheme.peak_slopes
        entries = slopes.entries(self.points[knot, 0], self.shared)
        bends = slopes.rows(entries, np.arange(len(knot)), limit)[:, -1]
        moves = self._values[1][knot, limit] / np.where(bends < 0, -bends, np.nan)
        return np.where(close & (np.abs(moves) < 2 * reach), starts[knot] + moves, times)

    def with_events(self) -> "Shot":
        """With steps that break where a limit peaks near its bound, and around each kink."""
        peaks = self._peak_times()
        sides, (starts, lengths) = self._values[3], (self.steps.starts, self.steps.lengths)
        step, kink = np.nonzero((sides[:-1] * sides[1:] < 0) & (lengths[:-1, None] > 0))
        share = sides[step, kink] / (sides[step, kink] - sides[step + 1, kink])
        crossings, width = starts[step] + lengths[step] * share, _KINK_WIDTH * self.problem.span
        kinks = np.append(crossings - width, crossings + width)
        if not (len(peaks) or len(kinks) or len(self.peaks) or len(self.kinks)):
            return self
        moved = replace(self, peaks=peaks, kinks=kinks)
        # Off a limit that the start is on, a peak would halve its distance for ever.
        if (np.abs(self._summits[1][0] - self.rows[0]) < _FAINT_PEAK).any():
            knots = np.union1d(self.knots, starts[1])
            moved = replace(moved, knots=knots, peaks=peaks[peaks > 1.5 * lengths[0] + starts[0]])
        return moved.with_events() if (lengths[step] > 3 * width).any() else moved

    def accurate(self, tolerance: float, leeway: float = 1.0) -> "Shot":
        """With steps split until each one's relative error is within `leeway` times `tolerance`.

        Raises `IntegrationError` if the equations blow up or need too many steps.
        """
        shot = self
        for _ in range(_MOST_PASSES):
            values, errors, _ = shot._integrated
            if pieces_needed(values, errors, leeway * tolerance, None).max() == 1:
                return shot
            pieces, steps = pieces_needed(values, errors, tolerance, None), shot.steps
            if pieces.max() > 4:  # one unstable step spoils the estimates of all that follow it
                wild = int(np.argmax(pieces > 4))
                suspect = (pieces > 2) & (steps.lengths >= steps.lengths[wild] / 2)
                pieces[wild:] = np.where(suspect, 2, 1)[wild:]
            if pieces.sum() > _MOST_STEPS:
                break
            added = _split(steps.starts, steps.lengths, pieces)
            shot = replace(shot, knots=np.union1d(shot.knots, np.setdiff1d(added, steps.starts)))
        raise IntegrationError("the equations blow up, or are too stiff for an explicit method")


def _split(starts: Array, lengths: Array, pieces: Array | Indices) -> Array:
    parent, place = subdivide(pieces.astype(np.intp))
    return starts[parent] + place * (lengths / pieces)[parent]
