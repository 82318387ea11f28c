"""A full search by collocation, from several simple policies."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from epidash.optimal.direct.starts import Trial
from epidash.optimal.direct.trace import refined, trace
from epidash.optimal.direct.transcription import Aim, GridPlan, Scales, transcription_of
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.feasibility import (
    MET,
    confirm,
    initial_breach,
    is_breached,
    largest_breach,
    least_breach,
    true_breaches,
    truly_closest,
)
from epidash.optimal.search.large import rough_grids, shot_attempt
from epidash.optimal.search.memory import Answer
from epidash.optimal.search.polish import search
from epidash.optimal.search.progress import offer
from epidash.optimal.search.refinements import may_ring
from epidash.optimal.search.stiff import pursued

COARSE = 50
_NEAR_MISS, _FAR_OFF = 0.02, 3e-3


def multistart(problem: Problem, simple: list[Trial], scales: Scales) -> Answer:
    """The local optima reached from `simple`, or the closest attempt if none meets the limits."""
    simple = sorted(simple, key=lambda trial: (trial.breach, trial.objective))
    offer(problem, simple[0])
    starts = [trial.on_grid(problem, scales, COARSE) for trial in simple]
    closest: GridPlan | None = None
    nearest = starts[0]
    grid_error = 0.0
    if simple[0].breach > 0:
        closest = least_breach(problem, starts, scales)
        if closest and _only_seems_on_target(problem, closest, scales):
            attempt = shot_attempt(problem, simple, scales)
            if attempt and attempt.broken:
                return Answer(attempt=attempt)
        # Where a simple policy just misses, the coarse grid's word that a plan exists is not taken.
        if closest and (is_breached(closest) or simple[0].breach < _NEAR_MISS):
            attempt = None
            with suppress(IntegrationError):
                attempt = confirm(problem, truly_closest(problem, closest, nearest, scales), scales)
            if attempt and attempt.broken:
                return Answer(attempt=attempt)
            # The limits can only just be met, so the coarse grid needs room for its own error.
            grid_error = 1.5 * largest_breach(closest)
            closest = (
                refined(attempt.plan, COARSE, by_gain=False)
                if attempt and grid_error > MET
                else closest
            )
    allowance = max(
        0.0, float((initial_breach(problem, scales) * problem.system.on_path).max(initial=0))
    )
    if problem.has_zero_limit(simple[0].run.left, simple[0].run.right):
        allowance = max(allowance, MET / 30)  # with no room at all, any high price would do
    aim = Aim(allowance=min(max(allowance, grid_error), MET))
    coarse_aim = Aim(allowance=max(aim.allowance, grid_error))
    starts = [closest, *starts] if closest else starts
    grids = _coarse_optima(problem, simple, starts, scales, coarse_aim)
    found = search(problem, grids, scales, aim)
    is_broken = not found or "constraints" in found[0].verdict.failed
    # A simple policy with room to spare shows that the scenario is possible.
    if problem.system.nc and is_broken and not closest and not _has_room(problem, simple, scales):
        closest = least_breach(problem, starts, scales)
    if closest and not (found and _shows_it_possible(found[0])):
        # The coarse grid may have met a limit that the true equations just miss.
        with suppress(IntegrationError):  # an attempt that blows up must not cost what was found
            closest = truly_closest(problem, closest, nearest, scales)
            attempt = confirm(problem, closest, scales, doubtful=True)
            if attempt and attempt.broken:
                return Answer(attempt=attempt)
    has_failed = not all(grid.converged for grid in grids)
    return Answer(found, has_failed_starts=has_failed, drained=_drained(problem, grids))


def _coarse_optima(
    problem: Problem, simple: list[Trial], starts: list[GridPlan], scales: Scales, aim: Aim
) -> list[GridPlan]:
    """By the method that suits the problem, and by the others too if no start converges."""

    def collocated(guesses: list[GridPlan] = starts) -> list[GridPlan]:
        coarse = transcription_of(problem.system, COARSE)
        return [offer(problem, coarse.solve(problem, guess, scales, aim)) for guess in guesses]

    def shot() -> list[GridPlan]:
        # Collocation exploits a ringing control, and ends in optima of its own making.
        return [*rough_grids(problem, simple, scales), *collocated(starts[:1])]

    def restarted() -> list[GridPlan]:
        return pursued(problem, simple, scales, aim)

    methods: list[Callable[[], list[GridPlan]]] = [collocated, restarted]
    if scales.stiff:
        methods.reverse()
    elif may_ring(problem):
        methods.insert(0, shot)
    grids: list[GridPlan] = []
    for method in methods:
        grids += method()
        if any(grid.converged for grid in grids):
            break
    return grids


def _only_seems_on_target(problem: Problem, grid: GridPlan, scales: Scales) -> bool:
    """Whether a grid meets a final limit by its own error, as finer ones may go on doing."""
    if is_breached(grid) or problem.system.on_path.all() or problem.free_time:
        return False
    try:
        breaches = true_breaches(trace(problem, replace(grid, prices=None)), scales)
    except IntegrationError:
        return True
    return bool(breaches[~problem.system.on_path].max() > _FAR_OFF)


def _shows_it_possible(best: Candidate) -> bool:
    breach = next(c["value"] for c in best.verdict.checks if c["name"] == "constraints")
    return best.verdict.passed or breach <= MET


def _has_room(problem: Problem, simple: list[Trial], scales: Scales) -> bool:
    runs = (trial.run for trial in simple if trial.breach <= 0)
    return any((run.worst_excess(problem) <= MET * scales.limits).all() for run in runs)


def _drained(problem: Problem, grids: list[GridPlan]) -> str:
    best = min(grids, key=lambda grid: (not grid.converged, grid.objective))
    below = best.states.min(axis=0) < -1e-3 * best.states.max(axis=0)
    symbols = problem.system.symbols
    names = (symbols.state_names[i] for i in symbols.infected if below[i] and best.converged)
    return next(names, "")
