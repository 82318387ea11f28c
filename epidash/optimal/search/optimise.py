"""Choosing between following a remembered solution and searching afresh."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from epidash.optimal.direct.starts import trials
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.continuation import carry_over
from epidash.optimal.search.feasibility import (
    confirm,
)
from epidash.optimal.search.full import full_search
from epidash.optimal.search.held import held_step
from epidash.optimal.search.impossible import just_out_of_reach, still_closest
from epidash.optimal.search.memory import RECENT, Anchor, Answer, Entry, Memory
from epidash.optimal.shooting.solution import HeldAttempt


def optimise(problem: Problem, follow: Memory | None = None) -> Answer:
    """Search in full, unless `follow` holds a solution that can be carried over to `problem`.

    A search's answer depends on the problem alone. Raises `IntegrationError` if the model cannot
    even be simulated.
    """
    if _starts_at_target(problem):
        return replace(_from_the_target(problem), searched=True)
    if follow and problem.start and not problem.review and (rest := follow.rest_of_plan(problem)):
        return Answer([rest])
    entry = follow.search_of(problem) or _followed(problem, follow) if follow else None
    entry = entry or _search(problem)
    if follow and follow is not RECENT and entry.answer.searched:
        follow.remember(entry)
    return entry.answer


def searched(problem: Problem) -> Answer:
    """A full search's answer, which is empty if the model cannot be simulated."""
    try:
        return optimise(problem)
    except IntegrationError:
        return Answer()


def _search(problem: Problem) -> Entry:
    entry = RECENT.search_of(problem)
    if entry is None:
        answer = replace(full_search(problem), searched=True)
        size = answer.best.plan.objective_size if answer.best else None
        entry = Entry(problem, answer, Anchor(problem.position, size, answer.has_failed_starts))
        RECENT.remember(entry)
    return entry


def _followed(problem: Problem, memory: Memory) -> Entry | None:
    near = memory.nearest(problem)
    answer = near and _from_memory(near, problem)
    if near and near.answer.attempt and not answer:  # it may have become possible again
        near = memory.nearest(problem, with_plan=True)
        answer = near and carry_over(near.answer.branches, problem)
    if not (near and answer) or (memory.wary and not near.anchor.vouches_for(answer.best)):
        return None
    entry = Entry(problem, answer, near.anchor)
    memory.remember(entry)
    return entry


def _from_memory(near: Entry, problem: Problem) -> Answer | None:
    if near.answer.attempt is None:
        best = near.answer.branches[0]
        closest_now = cache(partial(just_out_of_reach, best.plan, problem))
        carried = carry_over(near.answer.branches, problem, is_hopeless=closest_now)
        return carried or (Answer(attempt=closest_now()) if closest_now() else None)
    if isinstance(near.answer.attempt, HeldAttempt):
        answer = held_step(near.answer.attempt.iterate, problem)
        return answer if answer.attempt or (answer.best and answer.best.verdict.passed) else None
    simple, scales = trials(problem)
    if min(trial.breach for trial in simple) <= 0:
        return None
    closest = near.answer.attempt.grid
    elapsed = (closest.knots - near.problem.start_time) / near.problem.span
    guess = replace(closest, knots=problem.start_time + problem.span * elapsed, prices=None)
    attempt = still_closest(problem, guess, scales) or confirm(problem, guess, scales)
    return Answer(attempt=attempt) if attempt and attempt.broken else None


def _starts_at_target(problem: Problem) -> bool:
    if not problem.free_time:
        return False
    point = np.concatenate([[problem.start_time], problem.initial, problem.idle])
    excess = problem.system.outcomes(point, problem.data)[2]
    return bool((problem.system.breach(excess)[problem.system.at_end] <= 0).all())


def _from_the_target(problem: Problem) -> Answer:
    """Stopping at once is best, unless the cost can fall as time passes."""
    simple, scales = trials(problem)
    curves = [problem.cost_weight * t.run.costs + problem.time_weight * t.run.time for t in simple]
    if any(curve.min() < curve[0] for curve in curves):
        answer = full_search(problem)
        if answer.best and answer.best.plan.objective < curves[0][0] - 1e-6 * scales.objective:
            return Answer(answer.branches, starts_at_target=True)
    return Answer(starts_at_target=True)
