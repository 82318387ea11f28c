"""Kinds of model that trip a solver, each with variants. The models are in models/."""

from math import log

import numpy as np
import pytest

from epidash.optimal import solve, solver
from epidash.optimal.checks import verify
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.search import multistart
from epidash.optimal.search.memory import RECENT
from tests.optimal.solving import cold, kinds, optimal, variant

GATE = "u/(1+exp(a*(t-toff)))"
EQUALITY = {'lo = { final = "R >= goal" }': "", "R <= goal": "R == goal"}


def least_peak(reproduction, susceptible):
    """Of an SIR epidemic with nobody yet recovered."""
    return 1 - (1 + log(reproduction * susceptible)) / reproduction


@pytest.mark.parametrize(
    "gate", [GATE, "u*exp(-exp(a*(t-toff)))", "u/(1+(t/toff)^(100*a))", "u*(1+exp(a*(t-toff)))^-1"]
)
def test_a_gate_that_overflows_is_harmless(gate):
    assert optimal(variant("time-gate", {GATE: gate})).cost == pytest.approx(9.36762, rel=1e-5)


@pytest.mark.parametrize("wmax", [0.01, 1, 1e4])
def test_a_short_pulse_gives_the_least_peak(wmax):
    result = optimal(variant("short-pulse", wmax=wmax))
    assert result.cost == pytest.approx(least_peak(1.8, 0.99), rel=1e-6)
    assert result.peak_infected == pytest.approx(result.cost, rel=1e-5)


@pytest.mark.parametrize("wmax", [1000, 1e6])
def test_a_very_wide_bound_does_not_loosen_a_limit(wmax):
    result = optimal(variant("wide-bound", wmax=wmax))
    assert result.cost == pytest.approx(0.13197, rel=1e-4)
    assert max(result.states["I"]) <= result.cost * (1 + 1e-5)


def test_a_limit_with_no_size_is_checked_against_the_plan_itself():
    scenario = variant("short-pulse", {"I <= M": "I - M <= 0"}, wmax=1e4)
    plan = solver.solve_in_full(scenario)[1].plan
    values = plan.values.copy()
    values[..., plan.problem.system.controls.start + 1] *= 0.99
    verdict = verify(Trajectory(plan.problem, plan.knots, values, plan.masses))
    breach = next(check for check in verdict.checks if check["name"] == "constraints")
    assert breach["value"] == pytest.approx(0.01, rel=0.2)


def test_a_bound_that_is_never_reached_does_not_matter():
    costs = [
        optimal(variant("vaccination", edits, square=10, most=most)).cost
        for edits, most in [({}, 1), ({}, 1e8), ({'"most"': "inf"}, 1)]
    ]
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-7)


def test_a_pulse_at_a_very_wide_bound_tends_to_an_impulse():
    wide, wider = (optimal(variant("vaccination", most=most)) for most in (1e3, 1e6))
    assert kinds(wide) == kinds(wider) == {"u": ["max", "min"]}
    assert wider.arcs["u"][0]["end"] == pytest.approx(1e-3 * wide.arcs["u"][0]["end"], rel=1e-3)
    assert wide.cost * (1 - 1e-4) < wider.cost < wide.cost


def test_a_plan_on_a_working_bound_is_never_optimal():
    result = cold(variant("vaccination", {'"most"': "inf"}))
    assert result.status == "unverified" and "“u” has no upper bound" in result.message


@pytest.mark.parametrize(("r0", "share"), [(5, 0.99), (5, 0.999), (8, 0.5), (3.5, 0.98)])
def test_a_limit_out_of_reach_is_impossible_by_the_right_amount(r0, share):
    least = least_peak(0.4 * r0, 1 - 1e-4)
    result = cold(variant("just-impossible", R0=r0, cap=share * least))
    assert result.status == "infeasible"
    assert result.obstacle["reachable"] == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("share", [1.0002, 1.01])
def test_a_limit_just_within_reach_is_met(share):
    cap = share * least_peak(2, 1 - 1e-4)
    result = optimal(variant("just-impossible", cap=cap))
    assert kinds(result) == {"u": ["min", "max", "boundary", "min"]}
    assert result.peak_infected == pytest.approx(cap, rel=1e-5)


def test_a_limit_of_the_second_order_is_joined_and_left_under_full_effort():
    scenario = variant("seir-cap")
    result = optimal(scenario)
    assert result.cost == pytest.approx(29.436, rel=1e-4)
    assert kinds(result) == {"u": ["min", "max", "boundary", "max", "min"]}
    step = solve(scenario.changed({"beta": 0.734}), follow=RECENT)
    assert step.status == "optimal" and not step.searched and step.cost > result.cost


@pytest.mark.parametrize(
    "edits",
    [
        {},
        EQUALITY,
        {**EQUALITY, "R <= goal": "goal == R"},
        {**EQUALITY, "max = 20": "max = inf"},
        {"min = -10, max = 20": "min = -1e6, max = 1e6"},
    ],
)
def test_an_exact_target_is_met(edits):
    result = optimal(variant("exact-target", edits))
    assert result.cost == pytest.approx(24.091, rel=1e-4)
    assert result.states["R"][-1] == pytest.approx(0.7, rel=1e-6)


def test_a_failure_names_the_compartment_that_is_drained(monkeypatch):
    monkeypatch.setattr(multistart, "search", lambda *_: [])
    result = cold(variant("vaccination", {'0.1*I"': '0.1*I - u"', "linear*u": "0"}, most=0.01))
    assert result.status == "failed" and "takes I below zero" in result.message


def test_an_equality_may_press_from_either_side():
    """With no action 96% are infected, so this target needs more transmission."""
    result = optimal(variant("exact-target", EQUALITY, goal=0.99))
    assert max(result.controls["u"]) <= 1e-9
    assert result.cost == pytest.approx(optimal(variant("exact-target", goal=0.99)).cost, rel=1e-6)


@pytest.mark.parametrize("change", [0.999, 1.001])
def test_an_equality_is_checked_both_ways(change):
    plan = solver.solve_in_full(variant("exact-target", EQUALITY))[1].plan
    moved = plan.problem.with_parameter("goal", 0.7 * change)
    assert "constraints" in verify(Trajectory(moved, plan.knots, plan.values, plan.masses)).failed


def test_an_equality_out_of_reach_is_impossible():
    edits = {**EQUALITY, "min = -10, max = 20": "min = 0, max = 0.5"}
    result = cold(variant("exact-target", edits, goal=0.99))
    assert result.status == "infeasible"
    idle = optimal(variant("exact-target", edits).changed(constraints=[]))
    assert result.obstacle["reachable"] == pytest.approx(idle.states["R"][-1], rel=1e-4)


def test_controls_that_multiply_may_have_no_best_plan():
    scenario = variant("two-group-lockdown")
    result = cold(scenario)
    assert result.status == "unverified" and result.cost == pytest.approx(14.53, rel=1e-3)
    assert "no best plan" in result.message and "`review`" in result.message
    assert max(map(len, result.arcs.values())) < 10
    step = solve(scenario.changed({"beta": 0.707}), follow=RECENT)
    assert not step.searched and "no best plan" in step.message
    assert step.cost == pytest.approx(cold(scenario.changed({"beta": 0.707})).cost, rel=1e-4)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({'"f-gamma*I"': '"10*I^2"'}, "I runs away at about day 10"),
        ({'"I+u^2"': '"I+u^2+log(40-t)"'}, "the running cost is undefined at day 40"),
        ({'"I+u^2"': '"sqrt(0.99-S)+u^2"'}, "the running cost has no finite slope in S at day 0"),
    ],
)
def test_a_failure_names_its_cause(edits, words):
    result = cold(variant("time-gate", edits))
    assert result.status == "failed" and words in result.message


def test_a_compartment_that_goes_negative_is_pointed_out():
    edits = {"- u*S": "- u", "I + linear*u": "I + S"}
    result = optimal(variant("vaccination", edits, most=0.05, square=1))
    first = result.time[np.argmax(np.array(result.states["S"]) < 0)]
    assert "S falls below zero at day" in result.message
    day = float(result.message.split("zero at day ")[1].split(",")[0])
    assert day == pytest.approx(first, abs=2)
    assert "below zero" not in optimal(variant("vaccination", square=1)).message
