"""Figures, words and periods on the calendar."""

from datetime import UTC, datetime

import pytest

from epidash import optimal
from epidash.figures import dating
from epidash.figures.base import figure, line, time_axis
from epidash.figures.controls import controls_figure
from epidash.scenario import load_scenario, read_scenario


def dated(model, **keys):
    return read_scenario({"model": model, "start_date": "2021-06-01", **keys})


def moment(milliseconds):
    return f"{datetime.fromtimestamp(milliseconds / 1000, UTC):%Y-%m-%d %H:%M}"


@pytest.fixture(scope="module")
def weekly():
    scenario = load_scenario("flatten-the-curve").changed(
        delay=10, review=7, start_date="2021-06-01"
    )
    return scenario, optimal.solve(scenario).to_json()


def test_periods_are_dated_and_reviews_that_change_nothing_are_joined(weekly):
    rows = dating.periods(*weekly)
    assert [(row.first, row.last) for row in rows[:3]] == [
        ("1 June 2021", "10 June 2021"),
        ("11 June 2021", "17 June 2021"),
        ("18 June 2021", "24 June 2021"),
    ]
    levels = [level for row in rows for level in row.levels.values()]
    assert levels == pytest.approx([0, 0.314, 0.070, 0], abs=1e-3)
    assert [row[2] for row in dating.period_table(*weekly)[1]][:2] == ["none", "0.314"]


def test_the_table_stops_a_fading_measure_on_the_day_that_the_words_do():
    scenario = load_scenario("sird-tunisia").changed(delay=14, review=7, start_date="2021-06-01")
    result = optimal.solve(scenario).to_json()
    first, last, masks, screening = dating.period_table(scenario, result)[1][-1]
    assert (last, masks, screening) == ("26 January 2022", "0.4 (full)", "none")
    assert dating.dated_plan(scenario, result)["u2"].endswith(f"until {first}, then stop")


def test_periods_without_a_date_are_in_model_time(weekly):
    scenario, result = weekly
    second = dating.periods(scenario.changed(start_date=""), result)[1]
    assert (second.first, second.last) == ("day 10", "day 17")


def test_a_plans_words_get_dates(weekly):
    (words,) = dating.dated_plan(*weekly).values()
    assert "no action until 11 June 2021" in words
    assert "day " not in words


def test_a_rounded_time_gets_the_date_of_the_exact_one_and_labels_are_kept(weekly):
    words = dating.dated_words(weekly[0], "until day 15 (set by “Beds on day 3”)", [14.6])
    assert words == "until 15 June 2021 (set by “Beds on day 3”)"


def test_a_figure_moves_to_the_calendar_with_its_bands_and_review_ticks(weekly):
    scenario, result = weekly
    plain = controls_figure(scenario.model, result)
    drawn = dating.on_calendar(scenario, plain)
    axis = drawn["layout"]["xaxis"]
    assert axis["type"] == "date"
    assert moment(axis["range"][0]) == moment(drawn["data"][0]["x"][0]) == "2021-06-01 00:00"
    assert moment(drawn["layout"]["shapes"][0]["x1"]) == "2021-06-11 00:00"
    assert moment(axis["minor"]["tickvals"][1]) == "2021-06-18 00:00"
    assert plain["data"][0]["x"][0] == 0
    assert dating.on_calendar(scenario.changed(start_date=""), plain) is plain


def test_years_follow_the_calendar_and_gaps_stay():
    scenario = dated("simr")
    times = [0, 0.5, None, 1.3, 3]
    plain = figure([line(times, times, "", "")], xaxis=time_axis(scenario.model))
    drawn = dating.on_calendar(scenario, plain)["data"][0]["x"]
    assert [x and moment(x) for x in drawn] == [
        None if time is None else scenario.calendar.iso(time)[:16] for time in times
    ]
