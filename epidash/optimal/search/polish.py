"""From several starts' solutions on a coarse grid to exact local optima."""

from dataclasses import replace

import numpy as np

from epidash.optimal.checks import forgone_gain, make_check, verify
from epidash.optimal.direct.chattering import averaged
from epidash.optimal.direct.detect import detect, ended_sooner, readings
from epidash.optimal.direct.priority import by_priority
from epidash.optimal.direct.trace import refined, trace
from epidash.optimal.direct.transcription import Aim, GridPlan, Scales, Solved, transcription_of
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.structure import BOUNDS, Structure, held_by
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.indirect.crossings import ridden
from epidash.optimal.indirect.pulses import gathered, pulsed
from epidash.optimal.indirect.settle import Candidate, settle
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.progress import offer
from epidash.optimal.search.refinements import FINE, may_ring, may_slope, refinements
from epidash.optimal.search.stiff import pursued_again

_MOST_RIVALS = 3
_FEW_PHASES = 8
_BRIEF = 0.2  # of a plan
_OFF_A_KINK = 30.0  # tolerances; no finer grid closes such a gap, for want of the right costates
CLOSE = 0.05  # a rival within this share of the best objective is worth showing


def search(problem: Problem, grids: list[GridPlan], scales: Scales, aim: Aim) -> list[Candidate]:
    """The distinct local optima reached from the coarse solutions `grids`, the best first."""
    distinct = _distinct([grid for grid in grids if grid.converged]) or _distinct(grids)
    found: list[Candidate] = []
    seen: list[GridPlan] = []
    for grid in distinct[:_MOST_RIVALS]:
        passed = [c.plan for c in found if c.verdict.passed]
        if not found:
            seen.clear()  # a way that led nowhere may be worth a second try
        # A start that cannot win is only worth a quick try, as a rival for nearby scenarios.
        beaten = any(
            grid.objective > plan.objective + CLOSE * plan.objective_size for plan in passed
        )
        if scales.stiff and passed:  # a pursuit's objective is only comparable with another's
            beaten |= grid.objective > distinct[0].objective + CLOSE * passed[0].objective_size
        found += polish(problem, grid, scales, aim, passed, not beaten, seen)
    return ranked(found)


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    """Distinct candidates by objective. Near ties go to the one with the better evidence."""

    def merit(candidate: Candidate) -> float:
        plan = candidate.plan
        doubt = 0 if candidate.complete else 1e-7 if candidate.extremal else 2e-5
        if not candidate.verdict.passed:
            doubt = 1e-4 if "constraints" not in candidate.verdict.failed else 1e9
        return plan.objective + doubt * plan.objective_size

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=merit):
        if not any(ties(candidate.plan, other.plan) for other in kept):
            kept.append(candidate)
    return kept


def ties(one: Trajectory, other: Trajectory) -> bool:
    return abs(one.objective - other.objective) <= 1e-7 * one.objective_size


def _distinct(grids: list[GridPlan]) -> list[GridPlan]:
    kept: list[GridPlan] = []
    for grid in sorted(grids, key=lambda grid: grid.objective):
        if np.isfinite(grid.states).all() and not any(_alike(grid, other) for other in kept):
            kept.append(grid)
    return kept


def _alike(one: GridPlan, other: GridPlan) -> bool:
    """Whether two grids, each on its own mesh, approximate the same plan."""
    duration = one.knots[-1] - one.knots[0]
    if abs(one.knots[-1] - other.knots[-1]) > 0.03 * duration:
        return False
    if abs(one.objective - other.objective) > 0.01 * abs(one.objective):
        return False
    efforts = [
        np.interp(one.knots, grid.knots, np.append(0, np.cumsum(shares * np.diff(grid.knots))))
        for grid in (one, other)
        for shares in grid.shares.mean(axis=1).T
    ]
    first, second = np.split(np.array(efforts), 2)
    # A scarce supply keeps controls near idle, where a small difference is another policy.
    allowed = (0.2 * np.maximum(first[:, -1], second[:, -1]) / duration).clip(0.001, 0.02)
    return bool((np.abs(first - second).max(axis=1) < allowed * duration).all())


def polish(
    problem: Problem,
    grid: GridPlan,
    scales: Scales,
    aim: Aim,
    known: list[Trajectory],
    thorough: bool,
    seen: list[GridPlan] | None = None,
) -> list[Candidate]:
    """Make a grid solution exact. Failing that, refine the grid until it passes the checks.

    `seen` gathers the grids on the way, so that no two starts are refined to the same end.
    """
    seen = [] if seen is None else seen
    earlier = seen.copy()
    found: list[Candidate] = []
    unchecked = None
    try:
        for solved, plan in refinements(problem, Solved(grid, scales, aim)):
            if any(_alike(solved.grid, other) for other in earlier):
                return found  # this start has joined another
            seen.append(offer(problem, solved.grid))
            options = readings(solved.grid, plan)
            if thorough and _is_chattering(options[-1], plan):
                return [*found, _as_it_stands(problem, solved, options[-1])]
            # A stiff plan needs many elements, so each of Newton's failures is dear.
            attempts = 12 if thorough else 4
            if scales.stiff:
                attempts = 2 * (len(options[-1].modes) <= _FEW_PHASES)
            tries = (_exact(problem, one, plan, attempts) for one in options)
            if exact := next(filter(None, tries), None):
                offer(problem, exact.plan)
                # A grid that seems better hints at a missed arc, unless another led here too.
                confirmed = any(ties(exact.plan, other) for other in known)
                found, known = [*found, exact], [*known, exact.plan]
                promised = _corrected_objective(plan) + 5e-5 * plan.objective_size
                if confirmed or exact.plan.objective < promised:
                    return found
            if not thorough:
                return found
            unchecked = solved, options[-1]
            # With no junction to place, a finer grid would add nothing.
            riding = len(plan.lengths) >= FINE and ridden(plan) is not None
            pressing = scales.reversal and scales.reversal.is_reached(plan)
            if pressing and len(plan.lengths) >= FINE:  # no finer grid will pass
                break
            if _may_pass(solved, plan) or len(options[-1].modes) == 1 or riding:
                found.append(_as_it_stands(problem, *unchecked, plan))
                verdict = found[-1].verdict
                if verdict.passed or (riding and verdict.worst > _OFF_A_KINK):
                    return found
                unchecked = None
        if unchecked:
            found.append(_as_it_stands(problem, *unchecked))
    except IntegrationError:
        pass  # this start leads nowhere; the others may
    return found


def _may_pass(solved: Solved, plan: Trajectory) -> bool:
    """Whether a grid is fine enough to be worth checking as it stands."""
    if solved.method.elastic:
        return bool(make_check("maximum", forgone_gain(plan).sum())["passed"])
    return len(plan.lengths) > FINE


def exact_from(problem: Problem, grid: GridPlan) -> Candidate | None:
    """The exact solution that a grid's stands for, if that is found without a finer grid."""
    plan = trace(problem, grid)
    literal = detect(grid, plan, literal=True)
    if (served := by_priority(literal, plan)) and (found := _exact(problem, *served, attempts=5)):
        return found
    options = dict.fromkeys([_without_brief_sharing(literal), literal, *readings(grid, plan)])
    tries = (_exact(problem, structure, plan, attempts=5) for structure in options)
    return next(filter(None, tries), None)


def _without_brief_sharing(structure: Structure) -> Structure:
    """Held controls may share a supply for a few periods, where free ones would just switch."""
    modes, lengths = list(structure.modes), np.diff(structure.times)
    shared = [sum(isinstance(rule, int) for rule in mode) > len(held_by(mode)) for mode in modes]
    kept = [n for n, is_shared in enumerate(shared) if not is_shared]
    if lengths[shared].sum() > _BRIEF * lengths.sum():
        return structure
    for n in np.flatnonzero(shared).tolist():
        modes[n] = modes[min(kept, key=lambda other: abs(other - n - 0.1))]
    return replace(structure, modes=tuple(modes)).rebuilt()


def _is_chattering(structure: Structure, plan: Trajectory) -> bool:
    """A cost that is concave in one control is left out, because pulses may yet pass the checks."""
    return "concave" not in classify(plan.problem).shapes and averaged(structure, plan) is not None


def solved_again(branch: Candidate, problem: Problem) -> Candidate | None:
    """A grid's plan carried over to a nearby problem; None if it fails a check that it passed."""

    def is_as_good(moved: Candidate) -> bool:
        return set(moved.verdict.failed) <= set(branch.verdict.failed)

    assert branch.solved is not None
    solved, plan, origin = branch.solved, branch.plan, branch.plan.problem
    count, stretch = len(solved.grid.shares), problem.span / origin.span
    guess = replace(
        solved.grid, knots=origin.start_time + stretch * (solved.grid.knots - origin.start_time)
    )
    if solved.scales.stiff:  # its sharp turns move too far for a fine mesh to follow
        grid = pursued_again(problem, replace(solved, grid=guess))
        found = polish(problem, grid, solved.scales, solved.aim, [], True) if grid.converged else []
        return next((c for c in ranked(found) if is_as_good(c)), None)
    program = transcription_of(problem.system, count, replace(solved.method, warm=True))
    try:
        for _ in range(2):  # the second time on a mesh that has moved with the junctions
            grid = program.solve(problem, guess, solved.scales, solved.aim, may_slope(plan, guess))
            if not grid.converged:
                return None
            plan = trace(problem, grid)
            moved = _as_it_stands(problem, replace(solved, grid=grid), detect(grid, plan))
            if is_as_good(moved):
                return moved
            guess = refined(plan, count)
    except IntegrationError:
        pass
    return None


def _as_it_stands(
    problem: Problem, solved: Solved, structure: Structure, traced: Trajectory | None = None
) -> Candidate:
    grid = solved.grid
    if (
        traced
        and solved.method.stages
        and solved.method.sloped
        and (verdict := verify(traced)).passed
    ):
        return Candidate(traced, structure, verdict, solved=solved)  # tracing again would be dear
    structure = _without_traces(structure, grid)
    tidied = _on_bounds(grid, structure)
    plan = trace(problem, tidied, accurate=True)
    verdict = verify(plan)
    if not verdict.passed and not np.array_equal(tidied.shares, grid.shares):
        raw = trace(problem, grid, accurate=True)  # a level that seemed idle may matter after all
        if (second := verify(raw)).worst < verdict.worst:
            plan, verdict = raw, second
            structure = detect(grid, trace(problem, grid), literal=True)
    return Candidate(plan, averaged(structure, plan) or structure, verdict, solved=solved)


def _without_traces(structure: Structure, grid: GridPlan) -> Structure:
    """With each control on its lower bound, if it leaves it only by what a grid may overdraw."""
    means = np.average(grid.shares.mean(axis=1), axis=0, weights=np.diff(grid.knots))
    for j in np.flatnonzero(means < 1e-6).tolist():
        structure = structure.painted(j, "min", -np.inf, np.inf)
    return structure


def _on_bounds(grid: GridPlan, structure: Structure) -> GridPlan:
    """The grid with each control that keeps to one bound put exactly on it."""
    shares = grid.shares.copy()
    for j, (first, *others) in enumerate(structure.tracks):
        if first.rule in BOUNDS and not others:
            shares[..., j] = BOUNDS.index(first.rule)
    return replace(grid, shares=shares)


def _exact(
    problem: Problem, structure: Structure, plan: Trajectory, attempts: int
) -> Candidate | None:
    structure = gathered(structure, plan)
    sooner = ended_sooner(structure, plan)
    if sooner and (found := settle(problem, [sooner], plan, attempts)):
        return found
    alternating = list(pulsed(structure, plan))
    if not alternating:
        return settle(problem, [structure], plan, attempts)
    return next(filter(None, (settle(problem, [one], plan, 4) for one in alternating)), None)


def _corrected_objective(plan: Trajectory) -> float:
    """A traced grid's objective, with its small misses of the limits charged at their prices."""
    excess, system = plan.outcomes[2], plan.problem.system
    final = plan.masses[-1] @ excess[-1, -1]
    if may_ring(plan.problem):  # such a plan hides its peaks beside the points that are priced
        own = np.pad(excess.max(axis=1), ((1, 1), (0, 0)), "edge")
        peaks = np.max([own[:-2], own[1:-1], own[2:]], axis=0)
        excess = np.where(system.at_end, peaks[:, None], excess)
    prices = plan.sampled(system.multipliers) * plan.sample_weights[..., None]
    return plan.objective + float((prices * excess).sum() + final)
