"""Scenarios of the robustness sweep that are hard in a way of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.robustness import judge, scenario_at
from epidash.optimal.indirect.elements import solve_elements
from epidash.optimal.numerics import lobatto
from tests.optimal.solving import cold, followed, kinds, optimal, variant


def drawn(name, seed, number):
    return scenario_at(name, number, seed, timed_share=0.3)[0]


def unbeaten(scenario):
    """Optimal, repeated by another integrator, and not bettered by another method from there."""
    result = optimal(scenario)
    assert judge(scenario, result, np.random.default_rng(0), starts=1) == "optimal"
    return result


def test_a_brief_arc_along_a_second_order_limit_is_found():
    result = unbeaten(drawn("seir-cap", 0, 0))
    assert kinds(result)["u"] == ["min", "max", "boundary", "max", "min"]


def test_bouncing_off_a_limit_is_found_where_it_beats_running_along_it():
    """With no bounce the cost is 46.181, and a separate solve on 60 intervals reaches 46.174."""
    result = optimal(drawn("seir-cap", 1, 0))
    assert result.cost < 45.9 and kinds(result)["u"].count("max") > 4


def test_an_epidemic_that_peaks_within_one_long_step_is_simulated():
    scenario = drawn("just-impossible", 1, 0)
    result, (r0, i0) = cold(scenario), (scenario.values[name] for name in ("R0", "i0"))
    assert result.status == "infeasible"  # it peaks during the delay, so in closed form
    assert result.obstacle["reachable"] == pytest.approx(1 - (1 + np.log(r0 * (1 - i0))) / r0, 1e-4)


def test_a_brief_curved_arc_is_listed_closely_enough_to_be_repeated():
    result = unbeaten(drawn("just-impossible", 5, 20))
    assert np.count_nonzero(result.controls["u"]) >= 24


def test_a_clear_breach_on_a_flat_top_is_impossible():
    result = cold(drawn("hospital", 2, 25))
    assert result.status == "infeasible" and result.obstacle["constraint"] == "capacity"


def test_a_limit_that_the_start_is_on_sets_the_first_level():
    """M = w·t must keep up with I from the first instant, when I rises at al·E."""
    scenario = drawn("wide-bound", 3, 9)
    assert optimal(scenario).controls["w"][0] == pytest.approx(scenario.values["al"] * 0.005, 1e-3)


def test_a_control_whose_effect_fades_out_has_no_singular_arc():
    assert kinds(unbeaten(drawn("wide-bound", 2, 3)))["sig"] == ["min", "max"]


@pytest.mark.parametrize("number", [4, 17])
def test_a_supply_is_shared_out_rightly_after_the_epidemic_is_over(number):
    result = optimal(drawn("six-ages", 5, number))
    turns = [result.arcs[f"v{age}"][-2] for age in reversed(range(6))]
    assert {arc["kind"] for arc in turns} == {"boundary"}
    assert [arc["end"] for arc in turns[:-1]] == [arc["start"] for arc in turns[1:]]


def test_a_supply_passes_to_the_next_in_line_without_a_search():
    before = optimal(variant("six-ages", Rn=1.77))
    result = followed(variant("six-ages", Rn=1.86))
    assert result.status == "optimal" and not result.searched
    assert (kinds(before)["v1"], kinds(result)["v1"]) == (["min"], ["min", "boundary"])
    assert result.arcs["v1"][-1]["start"] == result.arcs["v2"][-1]["start"]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.sampled_from([4, 16, 22]), st.floats(0.01, 0.3))
def test_elements_solved_by_blocks_satisfy_their_equations(seed, size, density):
    random = np.random.default_rng(seed)
    slopes = random.uniform(-1, 1, (3, 6, size, size)) * (random.random((size, size)) < density)
    slopes[:2, :, : size // 2, size // 2 :] = 0
    causes = random.normal(size=(3, 6, size, 2))
    effects = solve_elements(slopes, causes)
    spread = np.einsum("ij,ejab->eiab", lobatto.INTEGRATE[1:, 1:], slopes @ effects)
    assert effects + spread == pytest.approx(causes, abs=1e-10)
