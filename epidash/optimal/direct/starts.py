"""Simple policies that give the grid its scales, its mesh and its starting points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.direct.grid import GridPlan, resample
from epidash.optimal.direct.transcription import Scales
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import STIFF, Problem, positive_or_one
from epidash.optimal.formulation.reversal import Reversal
from epidash.optimal.formulation.simulate import Run, run_policy
from epidash.optimal.numerics.batch import Array
from epidash.optimal.numerics.integrate import IntegrationError

__all__ = ["Trial", "resample", "spread_knots", "trials"]

# Each policy is its breaks, as shares of the time left, and its effort from idle (0) to full (1).
_Policy = tuple[tuple[float, ...], tuple[float, ...]]
_POLICIES: tuple[_Policy, ...] = (
    ((0, 1), (1,)),
    ((0, 1), (0,)),
    ((0, 1), (0.4,)),
    ((0, 0.25, 1), (1, 0)),
    ((0, 0.3, 1), (0, 1)),
)


@dataclass(frozen=True)
class Trial:
    """A simple policy, ended at its best time if that is free."""

    run: Run
    end: int
    objective: float
    breach: float  # the largest relative excess

    def on_grid(self, problem: Problem, scales: Scales, intervals: int) -> GridPlan:
        time, states = self.run.time[: self.end + 1], self.run.states[: self.end + 1]
        knots = spread_knots(time, [np.diff(time), _movement(states)], intervals)
        middles = (knots[:-1] + knots[1:]) / 2
        controls = self.run.controls[np.searchsorted(time, middles)]
        shares = problem.shares_of(middles, controls).clip(0, 1)
        return GridPlan(knots, resample(knots, time, states), np.stack([shares, shares], axis=1))


def trials(problem: Problem, within: Reversal | None = None) -> tuple[list[Trial], Scales]:
    """Raises `IntegrationError` if no simple policy can be followed to the horizon."""
    low, high = problem.usual_bounds
    if within:
        low, high = np.maximum(low, within.lower), np.minimum(high, within.upper)
        reach = np.where(within.upper < problem.upper, high - problem.idle, np.inf)
        low = np.maximum(low, problem.idle - reach)  # that level is the control's natural size
    runs = _runs(problem, problem.full.clip(low, high), _POLICIES)
    strongest = []
    if not within and (high - low < problem.upper - problem.lower).any():
        strongest = _runs(problem, problem.full, _POLICIES[:1] if runs else _POLICIES)
    if not runs:
        runs, strongest, low, high = strongest, [], problem.lower, problem.upper
    if not runs:
        raise IntegrationError("the equations blow up or change too fast to follow")
    limits = problem.limit_scales(
        *(np.vstack([getattr(r, side) for r in runs]) for side in ("left", "right"))
    )
    found = [_ended(problem, run, limits) for run in runs]
    states = np.max([np.abs(run.states).max(axis=0) for run in runs], axis=0)
    objectives = np.abs(
        [trial.objective - problem.time_weight * problem.start_time for trial in found]
    )
    objectives = objectives[objectives > 1e-9 * objectives.max()]
    smallest, largest = (objectives.min(), objectives.max()) if len(objectives) else (1.0, 1.0)
    shifts = _shifts(problem, states)
    suited = [_suits_logarithms(run.time, run.states + shifts) for run in runs]
    kinds = classify(problem)
    positive = kinds.nonnegative_within(within.lower, within.upper) if within else kinds.nonnegative
    logarithmic = positive & np.all(suited, axis=0)
    # The whole of a very wide range sets no scale, and is a start only if the limits call for it.
    for trial in (_ended(problem, run, limits) for run in strongest):
        if trial.breach <= 0 < min(other.breach for other in found):
            found.append(trial)
    points = np.vstack([np.column_stack([run.time, run.states, run.controls])[::8] for run in runs])
    stiff = bool(problem.stiffness(points).max() > STIFF)
    states = positive_or_one(states)
    sizes = states, limits, smallest, largest
    return found, Scales(*sizes, logarithmic, high - low, stiff, shifts, within)


def _runs(problem: Problem, full: Array, policies: Sequence[_Policy]) -> list[Run]:
    runs, begin = [], max(problem.start_time, problem.delay * (problem.delay < problem.horizon))
    for breaks, efforts in policies:
        levels = problem.idle + np.outer(efforts, full - problem.idle)
        with suppress(IntegrationError):
            times = begin + (problem.horizon - begin) * np.array(breaks)
            times[0] = problem.start_time
            clipped = problem.is_dated or problem.system.symbols.bounds_vary
            run = run_policy(problem, times, levels, 1e-4, clipped)
            if problem.system.on_free_states.any():
                run = run_policy(problem, times, levels, 1e-4, clipped, _roomy_start(problem, run))
            runs.append(run)
    return runs


def _roomy_start(problem: Problem, run: Run) -> Array:
    """The initial states, with the free ones moved so that the run keeps the limits they ease."""
    system, initial = problem.system, problem.initial.copy()
    for k in np.flatnonzero(system.on_free_states):
        row = np.argmax(run.excess[:, k])
        point = np.concatenate(
            [
                run.time[[row]],
                run.states[row],
                np.zeros(system.nx),
                run.controls[row],
                np.arange(system.nc) == k,
            ]
        )
        slopes = system.costate_jump(point, problem.data)[0][system.free_states]
        needed = run.excess[row, k] + 1e-2 * np.ptp(run.excess[:, k])
        initial[system.free_states] -= needed * slopes / (slopes @ slopes or 1)
    return initial


def _shifts(problem: Problem, peaks: Array) -> Array:
    """An infected state that starts empty must be followed on the scale of the first few cases."""
    infected = np.isin(np.arange(problem.system.nx), problem.system.symbols.infected)
    seed = problem.initial[infected].sum()
    return np.where(infected & (problem.initial == 0) & (peaks > 100 * seed), seed, 0)


def _suits_logarithms(time: Array, states: Array) -> NDArray[np.bool_]:
    """Which states stay positive, and never leap from next to nothing."""
    steps = positive_or_one(np.diff(time))[:, None]
    leaps = np.diff(states, axis=0) / steps * 1e-3 * (time[-1] - time[0])
    return (states > 0).all(axis=0) & (leaps < 2 * states[:-1]).all(axis=0)


def _ended(problem: Problem, run: Run, limits: Array) -> Trial:
    excess = problem.system.breach(run.excess) / limits
    if problem.free_time:  # an equality is met where its excess changes sign
        crossed = run.excess * np.vstack([run.excess[:1], run.excess[:-1]]) < 0
        excess = np.where(crossed & problem.system.is_equality, 0, excess)
    so_far = np.where(problem.system.on_path, np.maximum.accumulate(excess), excess)
    breach = so_far.max(axis=1, initial=0)
    objective = problem.cost_weight * run.costs + problem.time_weight * run.time
    end = len(run.time) - 1
    if problem.free_time:
        final = excess[:, ~problem.system.on_path].max(axis=1, initial=0)
        end = 1 + int(np.lexsort((objective[1:], final[1:]))[0])
        if final[end] > 0:  # ending at once would hide the way to a target that is met later
            end = len(run.time) - 1
    else:  # a peak may lie between the steps, and as far again above its estimate
        hidden = run.worst_excess(problem) / limits - so_far[-1]
        breach[end] = (so_far[-1] + 2 * hidden).max(initial=0)
    return Trial(run, end, float(objective[end]), float(breach[end]))


def _movement(states: Array) -> Array:
    return (np.abs(np.diff(states, axis=0)) / positive_or_one(np.abs(states).max(axis=0))).max(
        axis=1
    )


def spread_knots(time: Array, demands: list[Array], intervals: int) -> Array:
    """Knots that give each demand, listed by step of `time`, an equal share of the intervals."""
    density = sum(demand / demand.sum() for demand in demands if demand.sum() > 0)
    counted = np.append(0, np.cumsum(density))
    return np.interp(np.linspace(0, counted[-1], intervals + 1), counted, time)
