"""Searching a large model, whose collocation would be slow, by shooting on held levels."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from epidash.optimal.direct.starts import Trial
from epidash.optimal.direct.transcription import Aim, GridPlan, Scales
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.search.feasibility import Attempt
from epidash.optimal.search.held import rough_optima
from epidash.optimal.search.impossible import still_closest
from epidash.optimal.search.memory import Answer
from epidash.optimal.search.polish import CLOSE, exact_from, polish, ranked
from epidash.optimal.search.progress import offer
from epidash.optimal.shooting.periods import Periods
from epidash.optimal.shooting.refinement import on_finer_periods
from epidash.optimal.shooting.solution import grid_of
from epidash.optimal.shooting.sqp import FAIR, FINE, Iterate, improve, moved

FEWEST_STATES = 8
MOST_COLLOCATED = 30  # states; past this, IPOPT on a fine grid would take minutes
_PERIODS = 60
_MOST_RIVALS = 3


def is_large(problem: Problem, scales: Scales) -> bool:
    return problem.system.nx >= FEWEST_STATES and not scales.stiff


def large_search(problem: Problem, simple: list[Trial], scales: Scales) -> Answer:
    """The local optima reached from several starts. It is empty if none keeps the limits."""
    offer(problem, min(simple, key=lambda trial: (trial.breach, trial.objective)))
    periods = _even_periods(problem, scales)
    found: list[Candidate] = []
    seen: list[float] = []
    for point in rough_optima(problem, periods, simple, scales)[:_MOST_RIVALS]:
        with suppress(IntegrationError):
            point = improve(moved(point, problem, periods), FAIR)
            shot = point.shot
            offer(problem, _strict(point).shot)
            gaps = (shot.objective - np.array(seen)) / shot.objective_size
            beaten = any(c.verdict.passed for c in found) and gaps.max() > 2 * CLOSE
            if not (beaten or (np.abs(gaps) < 1e-4).any() or FAIR.breach_of(shot) > 1e-3):
                seen.append(shot.objective)
                found += _finished(point, scales)
    return Answer(ranked(found))


def rough_grids(problem: Problem, simple: list[Trial], scales: Scales) -> list[GridPlan]:
    """The best few optima of held levels that keep the limits, as guesses for collocation."""
    periods = _even_periods(problem, scales)
    grids: list[GridPlan] = []
    with suppress(IntegrationError):
        for point in rough_optima(problem, periods, simple, scales)[:_MOST_RIVALS]:
            if (
                grids
                and point.shot.objective
                > grids[0].objective + 4 * CLOSE * point.shot.objective_size
            ):
                break
            point = improve(moved(point, problem, periods), FAIR)
            if FAIR.breach_of(point.shot) < 1e-3:
                grids.append(offer(problem, grid_of(point)))
    return grids


def shot_attempt(problem: Problem, simple: list[Trial], scales: Scales) -> Attempt | None:
    """The closest that held levels come to the limits, if no free ones could come closer."""
    periods = _even_periods(problem, scales)
    with suppress(IntegrationError):
        point = improve(
            moved(rough_optima(problem, periods, simple, scales)[0], problem, periods), FAIR
        )
        return still_closest(problem, grid_of(point), scales)
    return None


def _even_periods(problem: Problem, scales: Scales) -> Periods:
    even = np.linspace(max(problem.start_time, problem.delay), problem.horizon, _PERIODS + 1)
    periods = Periods.between(problem, np.append(even, problem.timetable.jumps))
    return replace(periods, centred=True).short_of(scales.reversal)


def _strict(point: Iterate) -> Iterate:
    """With the supplies kept at every moment."""
    strict = moved(point, point.shot.problem, replace(point.shot.periods, centred=False))
    return replace(strict, shot=strict.shot.rationed(tolerance=1e-7))


def _finished(point: Iterate, scales: Scales) -> list[Candidate]:
    """Exact junctions if Newton's method is affordable and finds them, and else finer periods."""
    problem, system = point.shot.problem, point.shot.problem.system
    # A held level cannot ride a supply that depends on the states, however short its period.
    priced = point.prices is not None and point.prices.any(axis=0)
    rides = (priced & ~system.at_end & ~system.on_controls_alone).any()
    affordable = system.nx <= MOST_COLLOCATED
    if rides or affordable:
        point = improve(point, replace(FINE, step=FAIR.step, finds_peaks=False))
        if exact := exact_from(problem, grid_of(point)):
            return [exact]
    held = on_finer_periods(_strict(point), rounds=1 if rides else 8)
    if held.verdict.passed or not affordable:
        return [held]
    return [held, *polish(problem, grid_of(point), scales, Aim(), [], thorough=True)]
