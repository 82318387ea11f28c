"""Following local optima from one problem to a nearby one, by Newton's method if it can."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epidash.optimal.formulation.dates import Dates
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.structure import Structure
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.indirect.mesh import Extremal, elements_needed
from epidash.optimal.indirect.prediction import predicted, with_trail
from epidash.optimal.indirect.settle import Candidate, settle, settle_unchanged
from epidash.optimal.search.held import held_step
from epidash.optimal.search.large import FEWEST_STATES
from epidash.optimal.search.memory import Answer
from epidash.optimal.search.polish import ranked, solved_again, ties
from epidash.optimal.shooting.solution import HeldCandidate

_MOST_BRANCHES = 4


def carry_over(
    branches: list[Candidate], problem: Problem, is_hopeless: Callable[[], object] = bool
) -> Answer | None:
    """Follow a nearby problem's local optima to `problem`; None if the best one is lost."""
    best = None
    if branches and _is_cheap_to_follow(branches[0]):
        best = follow(branches[0], problem, is_hopeless)
    elif branches and branches[0].solved and branches[0].plan.problem.start == problem.start:
        best = solved_again(branches[0], replace(problem, system=branches[0].plan.problem.system))
    return Answer(ranked([best, *survivors(branches[1:], problem)])) if best else None


def _is_cheap_to_follow(branch: Candidate) -> bool:
    return branch.extremal is not None or isinstance(branch, HeldCandidate)


def survivors(branches: list[Candidate], problem: Problem) -> list[Candidate]:
    """Those of a nearby problem's local optima that can be followed to `problem`."""
    moved = (follow(branch, problem) for branch in branches if _is_cheap_to_follow(branch))
    return list(filter(None, moved))


def joined(answer: Answer, found: list[Candidate]) -> Answer:
    """`answer` with further local optima of its problem, which may beat it or show it possible."""
    new = unknown_to(answer, found)
    if not new or answer.starts_at_target:
        return answer
    return replace(answer, branches=ranked([*answer.branches, *new])[:_MOST_BRANCHES], attempt=None)


def unknown_to(answer: Answer, found: list[Candidate]) -> list[Candidate]:
    """The checked candidates that the answer does not hold already."""
    known = [branch.plan for branch in answer.branches if branch.verdict.passed]
    return [c for c in found if c.verdict.passed and not any(ties(c.plan, k) for k in known)]


def spread(problems: list[Problem], answers: list[Answer], origin: int, step: int) -> None:
    """Carry one answer's local optima along a row of problems, for as long as any is new there."""
    carried, place = answers[origin].branches, origin + step
    while carried and 0 <= place < len(answers):
        carried = unknown_to(answers[place], survivors(carried, problems[place]))
        answers[place] = joined(answers[place], carried)
        place += step


def follow(
    branch: Candidate, problem: Problem, is_hopeless: Callable[[], object] = bool
) -> Candidate | None:
    """Carry an exact solution over to `problem`, in shorter steps if one fails and there is hope.

    This is natural-parameter continuation, with a guess from the last solutions and the data moved
    geometrically. It cannot pass a fold, and does not see an optimum that is born on the way.
    """
    origin = branch.plan.problem
    if origin.system.ceilings:  # the search may have raised its working bounds
        problem = replace(problem, system=origin.system)
    if isinstance(branch, HeldCandidate):
        held = held_step(branch.iterate, problem).best
        return held if held and held.verdict.passed else None
    reached, step = 0.0, 1.0
    for _ in range(7):
        share = min(1.0, reached + step)
        moved = _step(branch, problem if share == 1 else _between(origin, problem, share))
        if moved and share == 1:
            return moved
        if moved:
            branch, reached = moved, share
        elif step < 0.3 or origin.start != problem.start or is_hopeless():
            return None
        else:
            step /= 2
    return None


def _step(branch: Candidate, problem: Problem) -> Candidate | None:
    structure, plan, ready = branch.structure, branch.plan, branch.extremal
    if problem.start == plan.problem.start and (dates := Dates.of(problem)) != structure.dates:
        structure, plan, ready = _redated(branch, dates)
    if problem.start != plan.problem.start:
        end = min(plan.final_time, problem.horizon) if structure.free_end else problem.horizon
        if end <= problem.start_time:
            return None
        structure, ready = structure.within(problem.start_time, end), None
    elif _is_too_fine(plan, structure):
        ready = None
    moved = None
    if ready and ready is branch.extremal and branch.complete:
        ahead = predicted(ready, problem)
        moved = settle_unchanged(problem, ahead) if ahead else None
    elif ready and not branch.complete and problem.system.nx >= FEWEST_STATES:
        moved = settle(problem, [structure], plan, 1, ready)  # mending has failed, and is dear
    moved = moved or settle(problem, [structure], plan, attempts=5, ready=ready)
    if moved and moved.extremal and branch.extremal:
        moved = replace(moved, extremal=with_trail(moved.extremal, branch.extremal))
    if moved and branch.verdict.passed and not moved.verdict.passed:
        return None
    return moved if moved and (moved.complete or not branch.complete) else None


def _is_too_fine(plan: Trajectory, structure: Structure) -> bool:
    spare = len(plan.lengths) - 2 * len(structure.modes) - 8
    return spare > 0 and spare > 2 * elements_needed(plan).sum()


def _redated(branch: Candidate, dates: Dates) -> tuple[Structure, Trajectory, Extremal | None]:
    """A solution whose dates have moved, with the times between them stretched to fit."""
    structure, plan, ready = branch.structure, branch.plan, branch.extremal
    count = sum(structure.pinned)
    old = [structure.times[0], *structure.dates.times[:count]]
    new = [structure.times[0], *dates.times[:count]]
    if not structure.pinned[-1]:
        old.append(structure.times[-1])
        new.append(structure.times[-1] + (new[-1] - old[-2]) * structure.free_end)
    if ready is None or dates.forced != structure.dates.forced or new[-1] <= new[-2]:
        return structure.dated(dates), plan, None
    times = tuple(np.interp(structure.times, old, new).tolist())
    structure = replace(structure, times=times, dates=dates)
    plan = replace(plan, knots=np.interp(plan.knots, old, new))
    return structure, plan, replace(ready, structure=structure, plan=plan)


def _between(origin: Problem, goal: Problem, share: float) -> Problem:
    first, last = origin.data, goal.data
    same_sign = first * last > 0
    ratio = np.divide(last, first, out=np.ones_like(first), where=same_sign)
    goal = replace(goal, delay=origin.delay + share * (goal.delay - origin.delay))
    return goal.with_data(np.where(same_sign, first * ratio**share, first + share * (last - first)))
