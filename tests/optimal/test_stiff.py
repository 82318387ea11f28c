"""Stiff equations, and the elastic meshes and schemes that solve them."""

import casadi as ca
import numpy as np
import pytest

from benchmarks.simulation import Equations, published_plan
from epidash.optimal.direct.schemes import radau
from epidash.optimal.direct.starts import trials
from epidash.optimal.direct.transcription import Aim, Method, transcription_of
from epidash.optimal.formulation.problem import Problem
from epidash.optimal.search.stiff import pursued
from epidash.scenario import load_scenario
from tests.optimal.solving import followed, junctions, optimal, variant


def radau_step(stages, rate):
    """Where one step of length 1 takes y' = rate·y from 1, and its integral of y."""
    later = ca.SX.sym("later", 1, stages)
    crossing = radau(lambda _, y: (rate * y, y, y), ca.SX(1), ca.SX(1), later)
    offset = ca.substitute(crossing.defects, later, ca.SX.zeros(1, stages))
    states = ca.evalf(ca.solve(ca.jacobian(crossing.defects, later), -offset))
    return float(states[-1]), float(ca.evalf(ca.substitute(crossing.cost, later, states.T)))


@pytest.mark.parametrize("stages", [2, 3, 4])
def test_radau_has_its_order_and_damps_what_it_cannot_resolve(stages):
    coarse, fine = (abs(radau_step(stages, rate)[0] - np.exp(rate)) for rate in (0.6, 0.3))
    assert np.log2(coarse / fine) == pytest.approx(2 * stages, abs=0.6)
    assert radau_step(stages, 0.1)[1] == pytest.approx(np.expm1(0.1) / 0.1, rel=1e-4)
    assert abs(radau_step(stages, -1e6)[0]) < 1e-5


def test_an_elastic_mesh_puts_a_knot_on_a_switch():
    scenario = variant("vaccination", most=0.05)
    problem, (switch,) = Problem.of(scenario), junctions(optimal(scenario))
    simple, scales = trials(problem)
    start = simple[0].on_grid(problem, scales, 10)
    fixed, elastic = (
        transcription_of(problem.system, 10, method).solve(problem, start, scales, Aim())
        for method in (Method(stages=3), Method(stages=3, elastic=True))
    )
    assert np.abs(elastic.knots - switch).min() < 0.2 * np.abs(fixed.knots - switch).min()


@pytest.mark.parametrize(
    "scenario",
    [
        variant("time-gate"),
        variant("time-gate").changed(delay=7),
        load_scenario("sir").changed(problem="tradeoff", weight=0.3),
    ],
    ids=["plain", "delayed", "free end"],
)
def test_a_pursuit_ends_where_an_ordinary_search_does(scenario):
    problem = Problem.of(scenario)
    grids = [grid for grid in pursued(problem, *trials(problem), Aim()) if grid.converged]
    best = min(grids, key=lambda grid: grid.objective)
    assert best.objective == pytest.approx(optimal(scenario).objective, rel=2e-3)
    assert np.isin(problem.timetable.jumps, best.knots).all()


def test_hiv_therapy_gets_a_checked_plan_with_one_early_interruption():
    """No reference is known. A plan that interrupts on day 100 or later does 6% worse, or more."""
    scenario = variant("stiff-hiv")
    result = optimal(scenario)
    assert result.cost < -4.13e10
    assert Equations(scenario).run(published_plan(result)).objective == pytest.approx(
        result.cost, rel=1e-4
    )
    assert 30 < result.time[np.argmax(result.states["V"])] < 50


def test_a_stiff_plan_is_followed_without_a_search():
    scenario = variant("stiff-hiv", Tf=100)
    before = optimal(scenario)
    result = followed(scenario.changed({"k1": 8.08e-7}))
    assert result.status == "optimal" and not result.searched
    assert result.cost == pytest.approx(before.cost, rel=0.02)
