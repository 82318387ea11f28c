"""From held levels to a trajectory that the checks can judge."""

from dataclasses import dataclass, replace

import numpy as np

from epidash.optimal.checks import verify
from epidash.optimal.direct.trace import integrated
from epidash.optimal.direct.transcription import END, MIDDLE, GridPlan
from epidash.optimal.formulation.structure import Rule, Structure
from epidash.optimal.formulation.trajectory import INSTANT, Trajectory
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics import lobatto
from epidash.optimal.search.feasibility import Attempt
from epidash.optimal.shooting.sqp import Iterate

_STEPS_IN_AN_ELEMENT = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldCandidate(Candidate):
    iterate: Iterate


@dataclass(frozen=True, eq=False)
class HeldAttempt(Attempt):
    iterate: Iterate


def candidate_of(point: Iterate) -> HeldCandidate:
    plan, shot = traced(point), point.shot
    free: Rule = "free"  # the arcs are read off the levels
    ends = (shot.problem.start_time, shot.end)
    structure = Structure(
        ((free,) * shot.scheme.nu,), ends, (), frozenset(), shot.end < shot.problem.horizon
    )
    return HeldCandidate(plan, structure, verify(plan), iterate=with_elements(point, plan))


def with_elements(point: Iterate, plan: Trajectory) -> Iterate:
    """Ready to trace a nearby plan in one pass. Knots at moving events would only pile up."""
    apart = np.minimum(plan.lengths[:-1], plan.lengths[1:]) > 2 * INSTANT * plan.problem.span
    return replace(point, elements=plan.knots[1:-1][apart])


def attempt_of(point: Iterate) -> HeldAttempt:
    return HeldAttempt(grid_of(point), traced(replace(point, prices=None)), point)


def grid_of(point: Iterate) -> GridPlan:
    """The same plan as collocation would give it, with one interval for each period."""
    shot, period = point.shot, point.shot.steps.period
    problem, system, count = shot.problem, shot.problem.system, period[-1] + 1
    knots, levels = np.append(shot.periods.edges[:count], shot.end), shot.levels[:count]
    inputs = np.repeat(levels[:, None], lobatto.NODE_COUNT, axis=1)
    start, ends = np.append(shot.initial, 0), np.array([0.0, 1.0])
    run = system.forward.run(start, knots, inputs, problem.data, ends, 1e-4)
    shares = problem.shares_of((knots[:-1] + knots[1:]) / 2, levels)
    prices, reached = np.zeros((count, 3, system.nc)), np.zeros((count, 3, system.nc), dtype=bool)
    places = period[:, None], np.full(shot.rows.shape, MIDDLE), np.arange(system.nc)
    places[1][-1, system.at_end] = END
    np.add.at(prices, places, shot.per_excess * (0 if point.prices is None else point.prices))
    np.logical_or.at(reached, places, shot.enforced & (system.breach(shot.rows) > -1e-4))
    states = np.vstack([start, run.at_stops[:, -1]])[:, :-1]
    both_ends = np.stack([shares, shares], axis=1)
    return GridPlan(knots, states, both_ends, shot.objective, True, shot.breaches, prices, reached)


def traced(point: Iterate, spread: bool = False) -> Trajectory:
    """The states and costates, integrated afresh under the levels and their multipliers.

    A limit on the controls alone is priced evenly along its period, as all are if `spread`. Any
    other path limit is touched only at moments, and each of those gets an element of its own.
    """
    shot, steps = point.shot, point.shot.steps
    problem, system = shot.problem, shot.problem.system
    prices = shot.per_excess * (0 if point.prices is None else point.prices)
    even = system.on_controls_alone | spread
    terminal = prices[-1] * system.at_end
    prices[-1] -= terminal
    touched = np.flatnonzero((prices * ~even).any(axis=1))
    ends, kinks = steps.starts[steps.lengths == 0], shot.kinks.reshape(2, -1).mean(axis=0)
    instant, moments = INSTANT * problem.span, steps.starts[touched]
    # Centred where it can be, as a very high price would magnify even that little offset.
    is_inner = ~np.isin(moments, [problem.start_time, *ends])
    moments = moments - is_inner * instant / 2
    beside = moments + np.where(steps.lengths[touched] > 0, instant, -instant)
    fixed = problem.timetable.edges(np.concatenate([ends, kinks, moments]), shot.end)
    place = np.arange(len(steps.starts))
    place -= np.maximum.accumulate(
        np.where(np.isin(steps.starts, fixed) | np.isin(place, touched), place, 0)
    )
    place[touched] = 1
    spaced = steps.starts[(place % _STEPS_IN_AN_ELEMENT == 0) & ~np.isin(steps.starts, shot.kinks)]
    if point.elements is not None and len(point.elements) < 2 * len(steps.starts):
        spaced = point.elements
    knots = problem.timetable.edges(np.concatenate([fixed, beside, spaced]), shot.end)

    lengths, period = np.diff(knots), shot.periods.at((knots[:-1] + knots[1:]) / 2)
    by_period = np.zeros((period[-1] + 1, system.nc))
    np.add.at(by_period, steps.period, prices * even)
    densities = (by_period / np.bincount(period, lengths)[:, None])[period]
    own = np.searchsorted(knots, (moments + beside) / 2) - 1
    np.add.at(densities, own, prices[touched] * ~even / lengths[own, None])
    inputs = np.repeat(np.hstack([shot.levels[period], densities])[:, None], lobatto.NODE_COUNT, 1)
    return integrated(problem, knots, inputs, terminal, True, shot.initial)
