"""Searching for, and following, a plan that changes only at reviews."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.direct.starts import Trial, resample
from epidash.optimal.direct.transcription import Scales
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.numerics.batch import Array
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.feasibility import MET
from epidash.optimal.search.memory import Answer
from epidash.optimal.search.polish import CLOSE, ranked
from epidash.optimal.search.progress import offer
from epidash.optimal.shooting.periods import Periods
from epidash.optimal.shooting.refinement import on_finer_periods
from epidash.optimal.shooting.shot import Shot
from epidash.optimal.shooting.solution import HeldAttempt, attempt_of, candidate_of
from epidash.optimal.shooting.sqp import FAIR, FINE, FINEST, ROUGH, Iterate, improve, moved

_MOST_RIVALS = 3
_GROUPS = 3
_CLEAR_BREACH = 0.02
_LOOSE = 1e9  # times a limit's scale, which leaves any breach of it too small to count
_TRACE = 2e-3  # of a control's range: what a loose tolerance leaves of a level that should be idle
_DEAR_STATES, _REPEATS = 30, 3  # a larger model's search ends when so many starts add nothing


def held_search(problem: Problem, simple: list[Trial], scales: Scales) -> Answer:
    """The local optima reached from several starts, or the closest attempt at the limits."""
    periods = Periods.of_reviews(problem).short_of(scales.reversal)
    offer(problem, min(simple, key=lambda trial: (trial.breach, trial.objective)))
    rivals = rough_optima(problem, periods, simple, scales)
    answers: list[Answer] = []
    for point in rivals[:_MOST_RIVALS]:
        passed = [a.best.plan for a in answers if a.best and a.best.verdict.passed]
        if any(point.shot.objective > p.objective + 4 * CLOSE * p.objective_size for p in passed):
            continue
        with suppress(IntegrationError):
            point = improve(moved(point, problem, periods), FAIR)
            offer(problem, point.shot)
            if not any(_repeats(point, answer) for answer in answers):
                levels = periods.snapped(point.shot.levels, _TRACE * point.units)
                answers.append(finished(replace(point, shot=replace(point.shot, levels=levels))))
    found = ranked([answer.best for answer in answers if answer.best])
    attempts = [answer.attempt for answer in answers if isinstance(answer.attempt, HeldAttempt)]
    if attempts and not any("constraints" not in c.verdict.failed for c in found):
        return Answer(attempt=min(attempts, key=lambda a: a.iterate.shot.breaches.sum()))
    return Answer(found)


def rough_optima(
    problem: Problem, periods: Periods, simple: list[Trial], scales: Scales
) -> list[Iterate]:
    """The distinct results of improving simple policies on a few long periods, the best first."""
    coarse = periods.merged(problem, int(np.clip(160 // problem.system.nu, 13, 40)))
    coarse = coarse.short_of(scales.reversal)
    units = problem.upper - problem.lower if scales.controls is None else scales.controls
    distinct: list[Iterate] = []
    initial = np.max([trial.run.states[0] for trial in simple], axis=0)  # for the free states
    starts = [(levels, end, False) for levels, end in _starts(problem, coarse, simple)]
    if _state_limits(problem).any() and not problem.free_time:
        starts.insert(1, (coarse.idle, problem.horizon, True))
    repeats = 0
    for levels, end, is_outside in starts:
        if repeats == _REPEATS and problem.system.nx > _DEAR_STATES:
            break
        with suppress(IntegrationError):
            shot = Shot.of(problem, coarse, levels, initial, end, scales.limits).accurate(
                ROUGH.step
            )
            if is_outside and not shot.breaches[_state_limits(problem)].any():
                continue
            point = Iterate(shot.rationed(), units, scales.largest_objective)
            point = _from_outside(point) if is_outside else improve(point, ROUGH)
            offer(problem, point.shot)
            same = [other for other in distinct if _alike(point, other)]
            repeats = repeats + (not is_outside) if same else 0
            distinct = [other for other in distinct if other not in same]
            distinct.append(min(point, *same, key=_merit) if same else point)
            if scales.stiff and same and min(distinct, key=_merit) is distinct[-1]:
                break  # each start takes thousands of steps, and two have agreed on the best
    if not distinct:
        raise IntegrationError("the equations are too stiff for an explicit method")
    return sorted(distinct, key=_merit)


def _state_limits(problem: Problem) -> NDArray[np.bool_]:
    system = problem.system
    return system.on_path & system.at_end & ~system.on_free_states


def _from_outside(start: Iterate) -> Iterate:
    """The best plan with no path limits on the states, then brought within them by small steps.

    A start that breaks such a limit badly is first driven to keep it at any price. All starts may
    so end at stamping an epidemic out, where letting it through more slowly would cost less.
    """
    scales = start.shot.limit_scales
    loose = np.where(_state_limits(start.shot.problem), _LOOSE * scales, scales)
    free = improve(replace(start, shot=replace(start.shot, limit_scales=loose)), ROUGH)
    return improve(replace(free, shot=replace(free.shot, limit_scales=scales)), ROUGH, radius=0.1)


def _starts(problem: Problem, periods: Periods, simple: list[Trial]) -> list[tuple[Array, float]]:
    """The most unlike first: thirds of the controls, each alone, and then the simple policies."""
    count, starts = problem.system.nu, []
    full = periods.snapped(
        np.tile(problem.full.clip(*problem.usual_bounds), (len(periods.idle), 1)), 0
    )
    for group in np.array_split(np.arange(count), min(count, _GROUPS)) if count > 1 else ():
        starts.append(
            (np.where(np.isin(np.arange(count), group), full, periods.idle), problem.horizon)
        )
    for trial in sorted(simple, key=lambda trial: bool((trial.run.controls != problem.idle).any())):
        levels = periods.averaged(trial.run.time, trial.run.controls[:-1])
        starts.append((levels, float(trial.run.time[trial.end])))
    return starts


def _merit(point: Iterate) -> tuple[float, float]:
    breach = float(point.shot.breaches_at_steps.sum())
    return breach * (breach > 10 * ROUGH.breach), point.shot.objective


def _alike(one: Iterate, other: Iterate) -> bool:
    """Levels may differ where they hardly matter, so near a tie the states decide."""
    first, second = one.shot, other.shot
    gap = abs(first.objective - second.objective) / (first.objective_size or 1)
    if gap > 0.01 or abs(_merit(one)[0] - _merit(other)[0]) > 0.01 * _merit(one)[0]:
        return False
    lengths = np.diff(first.periods.edges.clip(max=min(first.end, second.end)))
    efforts = np.array([first.levels, second.levels]) - first.periods.idle
    efforts = efforts * lengths[:, None] / positive_or_one(one.units)
    if np.abs(efforts[0] - efforts[1]).sum() <= 0.1 * np.abs(efforts).max(axis=0).sum():
        return True
    times = np.linspace(first.problem.start_time, min(first.end, second.end), 20)
    states = np.array([
        resample(times, shot.steps.starts, shot.points[:, 0, 1 : 1 + shot.scheme.nx])
        for shot in (first, second)
    ])  # fmt: skip
    apart = np.abs(states[0] - states[1]) / positive_or_one(np.abs(states).max(axis=(0, 1)))
    return bool(gap < 1e-3 and apart.mean() < 0.03)


def _repeats(point: Iterate, answer: Answer) -> bool:
    earlier = getattr(answer.best or answer.attempt, "iterate", None)
    if earlier is None or not _alike(point, earlier):
        return False
    return point.shot.objective > earlier.shot.objective - 1e-3 * earlier.shot.objective_size


def finished(point: Iterate) -> Answer:
    """Converge in full, and again on finer steps if a check fails."""
    # Closer work can stall among the peaks of a flat top, but cannot undo a breach this clear.
    is_clear = point.converged and point.shot.breaches_at_steps.max(initial=0) > _CLEAR_BREACH
    for accuracy in (FINE, FINEST):
        point = improve(point, accuracy, radius=0.2)
        if (breach := point.shot.breaches.max(initial=0)) > MET:
            is_least = point.converged or (is_clear and breach > _CLEAR_BREACH)
            return Answer(attempt=attempt_of(point)) if is_least else Answer()
        offer(point.shot.problem, point.shot)
        candidate = candidate_of(point)
        if candidate.verdict.passed:
            break
        point = replace(point, shot=replace(point.shot, limit_scales=candidate.plan.limit_scales))
    return Answer([candidate])


def held_step(point: Iterate, problem: Problem) -> Answer:
    """A nearby problem's iterate, improved for `problem`. It is empty if that fails."""
    if min(point.shot.end, problem.horizon) <= problem.start_time:
        return Answer()
    with suppress(IntegrationError):
        if problem.review:
            return finished(moved(point, problem, Periods.of_reviews(problem)))
        edges = np.append(point.shot.periods.edges, problem.timetable.jumps)
        point = moved(point, problem, Periods.between(problem, edges))
        return Answer([on_finer_periods(point, rounds=4)])
    return Answer()
