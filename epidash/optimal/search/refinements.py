"""The ever better grids that lead from a coarse solution towards the true one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.direct.trace import refined, split, trace
from epidash.optimal.direct.transcription import GridPlan, Method, Scales, Solved, transcription_of
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.search.stiff import faithful

FINE = 150
_SLOPED = Method(sloped=True)
_ELASTIC = Method(warm=True, stages=3, elastic=True)
_ACCURATE = Method(sloped=True, warm=True, stages=5, elastic=True)

# Each is a number of intervals, or None to split those of the last grid, and a method.
_Ladder = tuple[tuple[int | None, Method], ...]
_USUAL: _Ladder = ((FINE, Method()), (400, _SLOPED), (1000, _SLOPED))
_RINGING: _Ladder = ((60, _ELASTIC), (80, _ELASTIC), (120, _ELASTIC), *_USUAL[:2])
_STIFF: _Ladder = ((140, replace(_ACCURATE, stages=4)), *[(None, _ACCURATE)] * 5)


def may_ring(problem: Problem) -> bool:
    """Whether a linear control meets a limit on the states only past the first order."""
    shapes, system = classify(problem).shapes, problem.system
    return any(
        system.on_path[k] and order > 1 and any(shapes[j] == "linear" for j in controls)
        for k, (order, controls) in enumerate(system.reach)
    )


def refinements(problem: Problem, solved: Solved) -> Iterator[tuple[Solved, Trajectory]]:
    """`solved` if it converged, and then each better grid that does, with its traced plan."""
    if solved.scales.stiff:
        solved = faithful(problem, solved)
    grid, scales, aim = solved.grid, solved.scales, solved.aim
    plan = trace(problem, grid)
    if grid.converged:
        yield solved, plan
    for intervals, method in _STIFF if scales.stiff else _RINGING if may_ring(problem) else _USUAL:
        if intervals and not method.elastic and intervals <= len(grid.shares):
            continue
        guess = refined(plan, intervals) if intervals else split(grid, plan)
        if grid.converged or grid.is_consistent:
            scales = rescaled(scales, plan)
        program = transcription_of(problem.system, len(guess.shares), method)
        finer = program.solve(problem, guess, scales, aim, may_slope(plan, guess))
        # An elastic mesh may creep on long after its plan has settled.
        if finer.converged or (method.elastic and finer.is_consistent):
            grid, plan = finer, trace(problem, finer)
            yield Solved(grid, scales, aim, method), plan
        elif method.sloped or not (grid.converged or method.elastic):
            return


def rescaled(scales: Scales, plan: Trajectory) -> Scales:
    """The sizes along a converged plan, in place of those of the starting guesses."""
    # A supply of zero is priced by the little that the grid may overdraw, so it keeps its scale.
    unused = (
        np.abs(plan.outcomes[3:]).max(axis=(0, 1, 2)) < 1e-5 * scales.limits
        if scales.limits.size
        else np.zeros(0, bool)
    )
    return replace(
        scales,
        states=plan.peaks[plan.problem.system.states],
        objective=plan.objective_size,
        limits=np.where(unused, scales.limits, plan.limit_scales),
        controls=plan.control_ranges,
    )


def may_slope(plan: Trajectory, grid: GridPlan) -> NDArray[np.bool_]:
    """Slopes make a singular control ring, so they are kept to curved controls and mixed limits."""
    system = plan.problem.system
    allowed = np.tile(
        [shape == "curved" for shape in classify(plan.problem).shapes], (len(grid.shares), 1)
    )
    element = (
        np.searchsorted(plan.knots, (grid.knots[:-1] + grid.knots[1:]) / 2).clip(
            1, len(plan.lengths)
        )
        - 1
    )
    for k in np.flatnonzero(~system.at_end).tolist():
        near = plan.outcomes[2][element, :, k].max(axis=1) > -0.02 * plan.limit_scales[k]
        allowed[:, system.reach[k][1]] |= near[:, None]
    return allowed
