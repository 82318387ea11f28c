"""The control problem as a nonlinear program, by collocation, and its solution by IPOPT.

The schemes are implicit, so fast rates cannot make them unstable. Every known jump is a knot, and
each interval takes its own side of it. So a free final time stretches only the intervals after the
last jump, and passes a jump by a new solve on a new mesh.

What is not accurate. A control is constant or linear on an interval, so the objective is of second
order at best, and a switch is placed only to within an interval. Limits on states hold at knots
(and middles, past the first order), and may be exceeded between them. Kinks are rounded off. On a
coarse mesh the optimiser exploits these errors, so `trace` runs the true equations.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.direct.assembly import assemble
from epidash.optimal.direct.blocks import Blocks
from epidash.optimal.direct.calendar import across_jumps, calendar_of
from epidash.optimal.direct.grid import GridPlan, fitted
from epidash.optimal.direct.layout import END, MIDDLE, PLAIN, START, Layout, Method
from epidash.optimal.direct.scaling import ControlUnits, Scales, StateUnits
from epidash.optimal.direct.schemes import radau_positions
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.system import System
from epidash.optimal.numerics.batch import Array
from epidash.optimal.numerics.buffered import Buffered

__all__ = [
    "END",
    "MIDDLE",
    "START",
    "Aim",
    "GridPlan",
    "Method",
    "Scales",
    "Solved",
    "transcription_of",
]

_OBJECTIVE_UNITS = 100.0  # large enough that the first barrier term does not erase the start
_STIFFNESS = 0.03  # the share of the objective that it costs to stretch a whole mesh by 100%
_CONSISTENT = 1e-3
_SHORTEST_SHARE = 1e-6
_DURATION_FLOORS = (0.4, 0.1, 0.0)  # each as a share of the duration reached so far
_WARM: dict[str, Any] = {
    "ipopt.mu_init": 1e-5,
    "ipopt.bound_mult_init_method": "mu-based",
    **{f"ipopt.{of}bound_{by}": 1e-4 for of in ("", "slack_") for by in ("push", "frac")},
}


@dataclass(frozen=True)
class Aim:
    """What to minimise. The default is the problem's own objective within its limits."""

    objective: float = 1.0
    least_breach: Array | None = None  # if given, the limits' breaches are minimised, down to this
    lingering: float = 0.0  # the weight of squared breaches integrated over time
    allowance: float = 0.0  # by how much an enforced limit may be missed


@dataclass(frozen=True)
class Solved:
    """A grid's solution, with the settings under which it was found."""

    grid: GridPlan
    scales: Scales
    aim: Aim
    method: Method = PLAIN


class Transcription:
    """One system on a given number of intervals."""

    def __init__(self, system: System, intervals: int, method: Method) -> None:
        self.system, self.method = system, method
        self.layout = Layout(system, intervals, method)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.layout)

    @cached_property
    def ipopt(self) -> Buffered:
        options: dict[str, Any] = {
            "ipopt.tol": 1e-8,
            "ipopt.mu_init": 1e-2,
            "ipopt.max_cpu_time": 8.0,
        }
        if len(self.system.free_states):  # a peak that the start sets leaves only a tie-break
            options["ipopt.tol"] = 1e-11
        options |= _WARM if self.method.warm else {}
        if self.method.elastic:  # a fixed barrier lets its knots creep for twice as long
            options["ipopt.mu_strategy"] = "adaptive"
        options["ipopt.max_iter"] = self.method.iterations or (100 if self.method.warm else 200)
        return Buffered(assemble(self.blocks.built(), options))

    def solve(
        self,
        problem: Problem,
        guess: GridPlan,
        scales: Scales,
        aim: Aim,
        may_slope: NDArray[np.bool_] | None = None,
    ) -> GridPlan:
        """Improve `guess`, on its own mesh fitted to the jumps. `may_slope` is (N, controls)."""
        timetable = problem.timetable

        def solved(start: GridPlan, end: float, pivot: float | None) -> GridPlan:
            slopes = may_slope
            if len(timetable.jumps):
                start = fitted(problem, start, end)
                slopes = None if may_slope is None else may_slope[guess.intervals_at(start.knots)]
            program = transcription_of(self.system, len(start.shares), self.method)
            if pivot is None:
                pivot = timetable.edges(timetable.jumps, end)[-2]
            grid = _Run(program, problem, start, scales, aim, pivot).solved(slopes)
            proportional = program.blocks.proportional
            if (
                grid.converged
                or scales.stiff
                or self.method.stages
                or not (scales.logarithmic & ~proportional).any()
            ):
                return grid
            # A state whose inflow a control can switch off and on is too abrupt for a logarithm.
            plain = replace(scales, logarithmic=proportional)
            return _Run(program, problem, start, plain, aim, pivot).solved(slopes)

        if problem.free_time and len(timetable.jumps):
            return across_jumps(problem, guess, solved)
        return solved(guess, problem.horizon, None)


class _Run:
    """One solve. The knots after `pivot` move with the final time, short of the next jump."""

    def __init__(
        self,
        program: Transcription,
        problem: Problem,
        guess: GridPlan,
        scales: Scales,
        aim: Aim,
        pivot: float,
    ) -> None:
        self._program, self._layout, self._problem = program, program.layout, problem
        self._guess, self._scales, self._aim, self._pivot = guess, scales, aim, pivot
        self._states = StateUnits(problem, scales, program.blocks.proportional)
        self._controls = ControlUnits(problem, scales)
        self._calendar = calendar_of(problem, guess.knots, pivot)
        jumps, nudge = problem.timetable.jumps, problem.timetable.nudge
        self._latest = float(jumps[jumps >= guess.knots[-1] - nudge].min(initial=problem.horizon))
        self._longest = (self._latest - pivot) / problem.span
        self._objective_weight = _OBJECTIVE_UNITS * aim.objective / scales.objective
        self._spacing = problem.span / self._layout.intervals

    def solved(self, may_slope: NDArray[np.bool_] | None) -> GridPlan:
        layout, aim, ipopt = self._layout, self._aim, self._program.ipopt
        x, lower, upper = unknowns = self._unknowns()
        closed = self._hold_closed_controls(unknowns)
        free = closed if may_slope is None else closed | may_slope
        steepest = np.where(free, np.inf, 0)[:, : self._problem.system.nu * layout.method.sloped]
        row_bounds = layout.row_bounds(steepest, aim.least_breach is None and aim.allowance == 0)
        parameters, free_time = self._parameters(), self._problem.free_time
        # Ending at once is a trap where infections rise before they fall, so time is freed slowly.
        for share in _DURATION_FLOORS if free_time else (1,):
            floor = max(share * x[layout.duration], _SHORTEST_SHARE) if free_time else np.inf
            lower[layout.duration] = floor = min(floor, self._longest)
            x, objective, rows, _, prices, _ = ipopt(
                x, parameters, lower, upper, *row_bounds, 0 * x, np.zeros(len(row_bounds[0]))
            )
            converged = bool(ipopt.stats()["success"])
            if x[layout.duration] > 1.001 * floor or not converged:
                break
        unit = self._objective_weight if aim.least_breach is None else _OBJECTIVE_UNITS
        misses = np.maximum(row_bounds[0] - rows, rows - row_bounds[1])
        return replace(
            self._plan(x, rows, prices),
            objective=float(objective[0]) / unit,
            converged=converged,
            is_consistent=bool(misses.max() < _CONSISTENT),
        )

    def _parameters(self) -> Array:
        problem, aim, states, controls = self._problem, self._aim, self._states, self._controls
        return self._program.blocks.parameters(
            problem.data,
            self._calendar,
            unit=states.unit,
            pace=states.pace,
            log=states.log,
            shift=states.shift,
            limit=self._scales.limits,
            breach=np.full(problem.system.nc, _OBJECTIVE_UNITS * (aim.least_breach is not None)),
            chord=[shape == "concave" for shape in classify(problem).shapes],
            least=problem.lower,
            range=positive_or_one(problem.upper - problem.lower),
            origin=controls.origin,
            stride=controls.stride,
            weights=_OBJECTIVE_UNITS
            * np.array([aim.objective / self._scales.objective, aim.lingering, _STIFFNESS]),
            spacing=[self._spacing],
            width=_kink_widths(problem, self._guess),
        )

    def _unknowns(self) -> Array:
        """Three rows: the guess, the lower bounds and the upper bounds."""
        layout, problem, guess, aim = self._layout, self._problem, self._guess, self._aim
        x, lower, upper = unknowns = np.zeros((3, layout.size))
        initial = problem.initial_with(guess.states[0])
        x[layout.states] = y = self._states.scaled(np.vstack([initial, guess.states[1:]]))
        lower[layout.states], upper[layout.states] = bounds = self._states.bounds()
        if layout.inner:
            along = radau_positions(layout.inner + 1)[:-1, None] * np.diff(y, axis=0)[:, None]
            x[layout.stages] = (y[:-1, None] + along).reshape(layout.intervals, -1)
            lower[layout.stages], upper[layout.stages] = np.tile(bounds, layout.inner)
        stated = np.delete(layout.states[0], problem.system.free_states)
        lower[stated] = upper[stated] = x[stated]

        shares = guess.shares if layout.method.sloped else guess.shares.mean(axis=1, keepdims=True)
        x[layout.shares] = self._controls.scaled(shares).reshape(layout.intervals, -1)
        for side, bound in zip((lower, upper), self._controls.bounds, strict=True):
            side[layout.shares] = np.tile(bound, 1 + layout.method.sloped)
        x[layout.duration] = (guess.knots[-1] - self._pivot) / problem.span
        upper[layout.duration] = self._longest
        x[layout.breaches] = 1 if guess.breaches is None else guess.breaches
        lower[layout.breaches] = aim.allowance if aim.least_breach is None else aim.least_breach
        upper[layout.breaches] = aim.allowance if aim.least_breach is None else np.inf
        if layout.method.elastic:
            loose = layout.moves[1:-1][~problem.timetable.is_jump(guess.knots[1:-1])]
            lower[loose], upper[loose] = -np.inf, np.inf
        return unknowns

    def _hold_closed_controls(self, unknowns: Array) -> NDArray[np.bool_]:
        """Fix each control at idle in the intervals where it has no choice, and say which."""
        layout, problem, knots = self._layout, self._problem, self._guess.knots
        if not problem.is_dated:
            return np.tile(problem.upper == problem.lower, (layout.intervals, 1))
        times = problem.timetable.inside(knots[:-1], knots[1:], np.linspace(0, 1, 3))
        least, most, idle = problem.bounds_at(times)
        closed = np.asarray((least >= most).all(axis=1))
        resting = self._controls.scaled(problem.shares_of(times, idle)[:, 1])
        held = np.tile(closed, 1 + layout.method.sloped)
        unknowns[:, layout.shares[held]] = np.tile(resting, 1 + layout.method.sloped)[held]
        return closed

    def _plan(self, x: Array, rows: Array, row_prices: Array) -> GridPlan:
        layout, problem, system = self._layout, self._problem, self._problem.system
        edges = self._calendar[:, :2] + self._calendar[:, 2:4] * x[layout.duration]
        knots = np.append(edges[:, 0], edges[-1, 1])
        if layout.method.elastic:
            knots += x[layout.moves] * self._spacing
        if problem.is_dated and x[layout.duration] > self._longest - 1e-7:
            knots[-1] = self._latest
        states = self._states.states(x[layout.states])
        levels = x[layout.shares].reshape(layout.intervals, -1, system.nu)[:, [0, -1]]

        points = np.column_stack([knots, states, np.tile(problem.idle, (len(knots), 1))])
        left = np.where(system.at_end, system.outcomes(points, problem.data)[3], 0)
        per_excess = 1 / np.hypot(self._scales.limits, left) / (self._objective_weight or 1)
        prices, opposed, at_start = layout.split(row_prices, 0)
        prices[-1, END, layout.equalities] -= opposed
        opening = np.zeros(system.nc)
        opening[layout.opening_rows] = at_start.clip(0)
        return GridPlan(
            knots,
            states,
            self._controls.shares(levels),
            breaches=x[layout.breaches],
            prices=prices * per_excess[1:, None],
            reached=layout.split(rows, -1)[0] > -1e-5,
            opening=opening * per_excess[0],
        )


def _kink_widths(problem: Problem, guess: GridPlan) -> Array:
    """Over how much of its gap each kink is rounded: less, the finer the grid."""
    system, count = problem.system, len(guess.shares)
    if not system.kinks.numel():
        return np.zeros(0)
    points = np.zeros((2, count + 1, system.point.numel()))
    points[..., 0], points[..., 1:][..., system.states] = guess.knots, guess.states
    points[..., 1:][..., system.controls] = np.array(problem.usual_bounds)[:, None]
    gaps = np.nan_to_num(system.kink_gaps(points, problem.data)[0])
    return positive_or_one(np.ptp(gaps, axis=(0, 1))) / count


def transcription_of(system: System, intervals: int, method: Method = PLAIN) -> Transcription:
    return _compiled(system, intervals, method)


_compiled = lru_cache(maxsize=16)(Transcription)
