"""Whether any plan meets the limits, decided by minimising their breach.

Each limit gets one slack, for its worst moment, and the sum of the slacks is minimised on the same
collocation grid as a plan: the elastic mode of nonlinear programming. The minimum is a local one,
so a breach is the result of a search and not a proof.
"""

from dataclasses import dataclass, replace

import numpy as np

from epidash.optimal.checks import LIMIT_TOLERANCE, largest_between_samples
from epidash.optimal.direct.trace import refined, trace
from epidash.optimal.direct.transcription import Aim, GridPlan, Method, Scales, transcription_of
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.numerics.batch import Array
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.refinements import may_slope

MET = 0.3 * LIMIT_TOLERANCE
"""A relative breach below this counts as none."""

# Intervals, slopes, the least breach that such a grid can vouch for, and how closely the true
# equations must bear it out. The first grid is laid out again until it fits the attempt's peaks.
_GRIDS = (
    (120, False, 0.03, 3e-5),
    (120, False, 1e-3, 3e-5),
    (120, False, 1e-3, 3e-4),
    (400, True, 1e-4, np.inf),
    (1000, True, 0.0, np.inf),
)
_CLEAR = 5e-3  # if no finer grid converges, two that agree on this much are believed
_TIE_BREAK = 1e-5


@dataclass(frozen=True, eq=False)
class Attempt:
    """The plan that comes closest to the limits."""

    grid: GridPlan
    plan: Trajectory

    @property
    def worst_excess(self) -> Array:
        excess = self.plan.outcomes[2]
        along = largest_between_samples(excess).max(axis=0)
        return np.where(self.plan.problem.system.on_path, along, excess[-1, -1])

    @property
    def broken(self) -> list[int]:
        """The limits that it breaks, the worst first."""
        breaches = _breaches(self.grid)
        return [k for k in np.argsort(-breaches).tolist() if breaches[k] > MET]


def initial_breach(problem: Problem, scales: Scales) -> Array:
    """The relative excess of each constraint on the states alone, at the start."""
    point = np.concatenate([[problem.start_time], problem.initial, problem.idle])
    excess = problem.system.breach(problem.system.outcomes(point, problem.data)[2])
    return excess / scales.limits * (problem.system.at_end & ~problem.system.on_free_states)


def _breaches(grid: GridPlan) -> Array:
    assert grid.breaches is not None
    return grid.breaches


def _aim(problem: Problem, scales: Scales) -> Aim:
    # Once the start itself sets the worst breach, only its duration is left to improve.
    starts_outside = (initial_breach(problem, scales) * problem.system.on_path > MET).any()
    least = np.arcsinh(1 + initial_breach(problem, scales) * problem.system.on_path) - np.arcsinh(1)
    return Aim(
        objective=_TIE_BREAK * scales.objective / scales.largest_objective,
        least_breach=least.clip(0),
        lingering=float(starts_outside),
    )


def least_breach(problem: Problem, starts: list[GridPlan], scales: Scales) -> GridPlan | None:
    """The first plan found that meets the limits on its grid, or else the closest one."""
    closest, aim = None, _aim(problem, scales)
    for start in starts:
        program = transcription_of(problem.system, len(start.shares))
        grid = program.solve(problem, start, scales, aim)
        if grid.converged and (closest is None or grid.objective < closest.objective):
            closest = grid
            if not is_breached(grid):
                break
    return closest


def truly_closest(problem: Problem, grid: GridPlan, simple: GridPlan, scales: Scales) -> GridPlan:
    """`grid`, unless it only hides a peak between its knots, and a `simple` policy does better."""
    both = [replace(grid, prices=None), replace(simple, breaches=grid.breaches)]
    try:
        own, other = (true_breaches(trace(problem, one), scales).sum() for one in both)
    except IntegrationError:
        return grid
    return both[1] if other < own else grid


def largest_breach(grid: GridPlan) -> float:
    return float(_breaches(grid).max())


def true_breaches(plan: Trajectory, scales: Scales) -> Array:
    """A traced plan's breaches, between the knots too, in the grid's own measure."""
    system = plan.problem.system
    excess, left, right = (part / scales.limits for part in plan.outcomes[2:])
    gaps = np.sign(excess) * np.abs(np.arcsinh(left) - np.arcsinh(right))
    gaps = system.breach(np.where(system.at_end, gaps, excess))
    along = largest_between_samples(gaps).max(axis=0)
    return np.where(system.on_path, along, gaps[-1, -1]).clip(0)


def is_breached(grid: GridPlan) -> bool:
    return largest_breach(grid) > MET


def confirm(
    problem: Problem, grid: GridPlan, scales: Scales, doubtful: bool = False
) -> Attempt | None:
    """Refine until a breach is beyond doubt or gone; None if the solver cannot tell.

    With `doubtful`, a grid's word that there is no breach is not taken either.
    """
    aim, plan = _aim(problem, scales), trace(problem, grid)
    steady, tried = False, [(grid, true_breaches(plan, scales))]
    for intervals, sloped, believed, accuracy in _GRIDS:
        # The traced prices are those of the breach, so the plan's own cost says nothing here.
        at_knots = plan.outcomes[2][:, -1].max(axis=0).clip(0)
        guess = refined(plan, intervals, by_gain=False, allowed=at_knots * (1 - 1e-2))
        guess = replace(guess, breaches=grid.breaches)
        # A barrier would move a peak to other knots, and the ripples of the mesh keep it there.
        for warm in (True, False):
            program = transcription_of(problem.system, intervals, Method(sloped, warm))
            finer = program.solve(problem, guess, scales, aim, may_slope(plan, guess))
            if finer.converged:
                break
        if not finer.converged:
            if steady:
                break
            continue
        breach = largest_breach(finer)
        change = abs(breach - largest_breach(grid))
        steady = breach > max(5 * change, _CLEAR)
        grid, plan = finer, trace(problem, replace(finer, prices=None))
        tried.append((grid, true_breaches(plan, scales)))
        error = abs(tried[-1][1].max() - breach)
        settled = breach > (1e-3 if sloped else 0.03) or breach > 5 * (change + error)
        if (
            breach > believed
            and (settled or not believed)
            and error < accuracy * max(1, 10 * breach)
        ):
            break
        if not (is_breached(grid) or error > max(accuracy, 2e-3) or (doubtful and not sloped)):
            break
    else:
        return None
    if problem.system.kinks.numel() and is_breached(grid) and tried[-1][1].max() <= MET:
        return None  # only the grid's rounding of a kink breaks the limit
    # An earlier plan may truly come closer, as full effort throughout often does.
    for earlier, breaches in tried[:-1] if is_breached(grid) else ():
        if (breaches <= tried[-1][1]).all() and MET < breaches.max() < tried[-1][1].max() - 1e-5:
            grid, tried[-1] = replace(earlier, breaches=grid.breaches), (earlier, breaches)
    return Attempt(grid, trace(problem, replace(grid, prices=None), accurate=True))
