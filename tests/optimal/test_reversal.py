"""Controls whose bounds let infection run backwards."""

import pytest

from epidash.optimal.formulation.problem import Problem
from epidash.optimal.formulation.reversal import reversal_of
from epidash.scenario import load_scenario
from tests.optimal.solving import PLAIN_MODELS, cold, optimal, variant

BACKWARDS = "Plans with “u” above 1 were not searched"


@pytest.mark.parametrize(
    "factor, bounds",
    [("(1-u)", (-10, 1)), ("(1-0.25*u)", (-10, 4)), ("(1+u/2)", (-2, 20)), ("(4-u^2)", (-2, 2))],
)
def test_the_level_at_which_a_flow_reverses_is_found(factor, bounds):
    reversal = reversal_of(Problem.of(variant("exact-target", {"(1-u)": factor})))
    assert (*reversal.lower, *reversal.upper) == pytest.approx(bounds)


@pytest.mark.parametrize("edits", [{"max = 20": "max = 1"}, {"(1-u)": "exp(-u)"}])
def test_bounds_that_reverse_nothing_are_left_alone(edits):
    assert reversal_of(Problem.of(variant("exact-target", edits))) is None


@pytest.mark.parametrize("rate", ["f-E/Tinc-u", "0.5-E/Tinc-u"])
def test_removal_at_a_rate_of_its_own_is_no_reversal(rate):
    edits = {"(1-u)": "1", "f-E/Tinc": rate}
    assert reversal_of(Problem.of(variant("exact-target", edits))) is None


@pytest.mark.parametrize("name", PLAIN_MODELS)
def test_no_published_model_reverses_a_flow(name):
    assert reversal_of(Problem.of(load_scenario(name))) is None


def test_a_plan_never_cancels_the_infectious_with_negative_exposed():
    """That trick would cost 13.58, but misses the target by 0.1% in another integrator."""
    scenario = variant("exact-target", Tf=292.27, R0=3.854, Tinf=16.648, Tinc=7.244, goal=0.697)
    result = optimal(scenario)
    assert min(result.states["E"]) > 0 and BACKWARDS in result.message
    bounded = optimal(variant("exact-target", {"max = 20": "max = 1"}, **scenario.values))
    assert result.cost == pytest.approx(bounded.cost, rel=1e-6)
    assert BACKWARDS not in bounded.message


@pytest.mark.parametrize("review", [None, 43])
def test_a_plan_that_presses_on_the_reversal_asks_for_a_bound_that_works(review):
    values = {"Tf": 440, "R0": 4.05, "Tinf": 11, "Tinc": 3.7, "goal": 0.53}
    result = cold(variant("exact-target", **values).changed(review=review))
    assert result.status == "unverified" and "Make that the control's `max`" in result.message
    advised = variant("exact-target", {"max = 20": "max = 1"}, **values).changed(review=review)
    assert result.cost == pytest.approx(optimal(advised).cost, rel=1e-3)


def test_a_target_that_a_grid_meets_only_by_its_error_is_impossible():
    result = cold(variant("exact-target", Tf=298, R0=4.37, Tinf=10.9, Tinc=7.4, goal=1.016))
    assert result.status == "infeasible"
    assert result.obstacle["reachable"] == pytest.approx(1, abs=1e-4)
