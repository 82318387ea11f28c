"""Coarse solutions of a problem whose best plan is far from every simple policy, or is stiff.

One solve cannot get there: the mesh has its short intervals in the wrong places, and the scales may
be wrong by orders of magnitude. So IPOPT is stopped early, again and again, and each time the mesh
and the scales are taken afresh from its iterate.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epidash.optimal.direct.starts import Trial, resample, spread_knots
from epidash.optimal.direct.transcription import (
    Aim,
    GridPlan,
    Method,
    Scales,
    Solved,
    transcription_of,
)
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.search.progress import offer

_INTERVALS, _ROUNDS = 60, 12
_METHOD = Method(stages=2, elastic=True, iterations=40)
_CLOSER_INTERVALS, _CLOSER_ROUNDS = 90, 3
_CLOSER = Method(warm=True, stages=3, elastic=True, iterations=40)
_SETTLED, _AGREED = 3e-3, 1e-2  # relative changes in the objective
_SAME_STATES = 0.15  # a mean difference in their logarithms
_DEAR_ROUNDS = 8  # after so many in all, two starts that lead to the best plan are enough


def pursued(problem: Problem, simple: list[Trial], scales: Scales, aim: Aim) -> list[GridPlan]:
    """The distinct ends to which the simple policies lead."""
    ends: list[GridPlan] = []
    rounds = 0
    for trial in simple:
        grid = start = trial.on_grid(problem, scales, _INTERVALS)
        joined = None
        for grid in _pursuit(problem, start, scales, aim):
            rounds += 1
            if joined := next((end for end in ends if _has_joined(grid, end)), None):
                break
        if joined is None:
            ends.append(grid)
        elif rounds > _DEAR_ROUNDS and joined is min(
            ends, key=lambda end: (not end.converged, end.objective)
        ):
            break
    return ends


def _has_joined(grid: GridPlan, end: GridPlan) -> bool:
    if not (end.converged and abs(grid.objective - end.objective) < _AGREED * abs(end.objective)):
        return False
    sizes = 1e-3 * positive_or_one(np.abs(end.states).max(axis=0))
    own, other = np.arcsinh([resample(end.knots, grid.knots, grid.states), end.states] / sizes)
    return bool(np.abs(own - other).mean(axis=0).max() < _SAME_STATES)


def pursued_again(problem: Problem, nearby: Solved) -> GridPlan:
    """Where a nearby problem's solution leads."""
    guess = _remeshed(nearby.grid, _INTERVALS)
    return [guess, *_pursuit(problem, guess, nearby.scales, nearby.aim)][-1]


def _pursuit(problem: Problem, guess: GridPlan, scales: Scales, aim: Aim) -> Iterator[GridPlan]:
    """Each round's iterate. The last counts as converged if the objective has settled."""
    program, before = transcription_of(problem.system, _INTERVALS, _METHOD), np.inf
    scales = _with_logarithms(problem, scales, guess)
    for _ in range(_ROUNDS):
        grid = program.solve(problem, guess, scales, aim)
        if not np.isfinite(np.append(grid.states, grid.objective)).all():
            return
        size = max(abs(grid.objective), scales.objective)
        is_settled = abs(grid.objective - before) < _SETTLED * size
        yield offer(problem, replace(grid, converged=grid.converged or is_settled))
        if is_settled:
            return
        guess, scales, before = _remeshed(grid, _INTERVALS), _grown(scales, grid), grid.objective


def faithful(problem: Problem, solved: Solved) -> Solved:
    """A pursuit's end, solved again closely enough for the true equations to follow it."""
    grid, scales = solved.grid, _grown(solved.scales, solved.grid)
    scales = _with_logarithms(problem, scales, grid)
    program = transcription_of(problem.system, _CLOSER_INTERVALS, _CLOSER)
    for _ in range(_CLOSER_ROUNDS):
        grid = program.solve(problem, _remeshed(grid, _CLOSER_INTERVALS), scales, solved.aim)
        if grid.is_consistent:
            return Solved(replace(grid, converged=True), scales, solved.aim, _CLOSER)
    return solved


def _grown(scales: Scales, grid: GridPlan) -> Scales:
    states = np.maximum(scales.states, np.abs(grid.states).max(axis=0))
    return replace(scales, states=states, objective=max(scales.objective, abs(grid.objective)))


def _with_logarithms(problem: Problem, scales: Scales, grid: GridPlan) -> Scales:
    """For every state that stays positive, since Radau's scheme can follow even an abrupt one."""
    positive = (grid.states + scales.shifts > 0).all(axis=0)
    return replace(scales, logarithmic=classify(problem).nonnegative & positive)


def _remeshed(grid: GridPlan, intervals: int) -> GridPlan:
    """A guess from the grid's own states, as a true run of its controls may go elsewhere."""
    sizes = 1e-9 * positive_or_one(np.abs(grid.states).max(axis=0))
    logs, lengths = np.arcsinh(grid.states / sizes), np.diff(grid.knots)
    moves = np.convolve(np.abs(np.diff(logs, axis=0)).max(axis=1), [0.25, 0.5, 0.25], "same")
    knots = spread_knots(grid.knots, [lengths, moves], intervals)
    states = sizes * np.sinh(resample(knots, grid.knots, logs))
    return GridPlan(knots, states, grid.shares[grid.intervals_at(knots)])
