"""A full search, by the method that suits the problem."""

from contextlib import suppress
from dataclasses import replace

from epidash.optimal.direct.starts import Trial, trials
from epidash.optimal.direct.trace import refined
from epidash.optimal.direct.transcription import Aim, Scales, transcription_of
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.reversal import Reversal, reversal_of
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.held import held_search, held_step
from epidash.optimal.search.impossible import still_closest
from epidash.optimal.search.large import MOST_COLLOCATED, is_large, large_search
from epidash.optimal.search.memory import Answer
from epidash.optimal.search.multistart import COARSE, multistart
from epidash.optimal.search.polish import polish, ranked
from epidash.optimal.shooting.solution import HeldCandidate

_WIDENINGS = 2


def full_search(problem: Problem) -> Answer:
    """The local optima reached from simple policies, or the closest attempt at the limits.

    A working bound that the answer reaches is raised, so its problem may be a widened one.
    """
    if (reversal := reversal_of(problem)) and (short := _short_of(reversal, problem)):
        return short
    answer = _within_bounds(problem, *trials(problem))
    for _ in range(_WIDENINGS):
        if not _is_held_back(answer):
            break
        problem = problem.widened()
        wider = _within_bounds(problem, *trials(problem))
        if not (wider.best or wider.attempt):
            break
        answer = wider
    return answer


def _short_of(reversal: Reversal, problem: Problem) -> Answer | None:
    """The answer among plans that reverse no flow, unless the limits call for one that does.

    A best plan that presses on the reversal is carried past it, if it then passes the checks.
    """
    try:
        simple, scales = trials(problem, reversal)
        answer = _within_bounds(problem, simple, scales)
    except IntegrationError:
        return None
    found = answer.best or answer.attempt
    if found is None or _is_held_back(answer):
        return None
    if not reversal.is_reached(found.plan):
        return replace(answer, left_out=reversal)
    if answer.best is None:
        is_closest = answer.attempt and still_closest(problem, answer.attempt.grid, scales)
        return replace(answer, left_out=reversal) if is_closest else None
    if answer.best.verdict.passed:
        return answer
    beyond = _released(answer.best)
    return Answer([beyond]) if beyond else replace(answer, left_out=reversal)


def _released(best: Candidate) -> Candidate | None:
    problem, found = best.plan.problem, []
    if isinstance(best, HeldCandidate):
        found = held_step(best.iterate, problem).branches
    else:
        scales, guess = trials(problem)[1], refined(best.plan, COARSE, by_gain=False)
        grid = transcription_of(problem.system, COARSE).solve(problem, guess, scales, Aim())
        found = polish(problem, grid, scales, Aim(), [], thorough=False) if grid.converged else []
    return next(
        (c for c in found if c.verdict.passed and c.plan.objective < best.plan.objective), None
    )


def _is_held_back(answer: Answer) -> bool:
    found = answer.best or answer.attempt
    if found is None:
        return False
    problem = found.plan.problem
    return bool(problem.on_working_bound(found.plan.values[..., problem.system.controls]))


def _within_bounds(problem: Problem, simple: list[Trial], scales: Scales) -> Answer:
    if problem.review:
        return held_search(problem, simple, scales)
    found = Answer()
    if is_large(problem, scales):
        with suppress(IntegrationError):
            found = large_search(problem, simple, scales)
        if found.best and (found.best.verdict.passed or problem.system.nx > MOST_COLLOCATED):
            return found
    collocated = multistart(problem, simple, scales)
    if found.best and not collocated.attempt:
        return replace(collocated, branches=ranked([*collocated.branches, *found.branches]))
    return collocated
