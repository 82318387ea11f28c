"""A model with groups in every view: one panel, sentence or row for a family."""

import ast
import re

import numpy as np
import pytest

from epidash.analysis.announcement import dated_plan, period_table
from epidash.figures.controls import controls_figure
from epidash.figures.plan import states_figure
from epidash.optimal import solve
from epidash.scenario import Link, read_scenario, write_link
from epidash.service.tasks import find_task
from epidash.web.export.report import report
from epidash.web.export.scripts import python_snippet
from tests.analysis.adapting import run_task
from tests.grouped import AGES, by_age, solved_by_age
from tests.web.visitor import Visitor

YOUNG, ADULTS, OLD, NONE = [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]


def held(*weeks):
    levels = np.array([*weeks, *[NONE] * (8 - len(weeks))], float).repeat(2, axis=0)
    controls = dict(zip(("v_0", "v_20", "v_65"), levels.T.tolist(), strict=True))
    time = np.arange(0, 57, 7).repeat(2)[1:-1].tolist()
    plan = dict.fromkeys(controls, "")
    return {"time": time, "controls": controls | {"u": [0] * 16}, "plan": plan, "arcs": {}}


@pytest.mark.parametrize(
    ("weeks", "words"),
    [
        (
            [OLD, [0, 0.05, 0.95], ADULTS],
            "65+ first, then 20–64 from week 3, until the end of week 3; none for 0–19",
        ),
        (
            [NONE, OLD, YOUNG, OLD, *[ADULTS] * 4],
            "65+ first, from week 2, then 0–19 from week 3, 65+ again from week 4, "
            "20–64 from week 5, to the end",
        ),
        ([[0, 0.5, 0.5]] * 2, "only 20+, until the end of week 2"),
        ([[0.3, 0.5, 0.2]] * 8, "every group, to the end"),
        ([], "no action throughout"),
    ],
)
def test_the_order_in_a_few_words(weeks, words):
    assert dated_plan(by_age(), held(*weeks)) == {"v": f"Doses: {words}"}


def test_the_order_and_its_table_on_the_calendar():
    scenario, plan = by_age(start_date="2021-06-01"), held(OLD, [0, 0.75, 0.25])
    assert "65+ first, then 20–64 from 8 June 2021" in dated_plan(scenario, plan)["v"]
    header, rows = period_table(scenario, plan)
    assert header == ["From", "To", "Doses", "Distancing"]
    assert [row[2] for row in rows] == ["65+: 1 (full)", "20–64: 0.75; 65+: 0.25", "none"]


def test_the_figures_hold_totals_and_a_heat_map():
    model, result = by_age().model, solved_by_age()
    infected = np.array([result["states"][f"i_{key}"] for key in (0, 20, 65)]).T @ [0.3, 0.5, 0.2]
    lines = {trace["name"]: trace["y"] for trace in states_figure(model, result)["data"]}
    assert list(lines) == ["Susceptible", "Infectious", "Vaccinated", "force", "cases"]
    assert lines["Infectious"] == pytest.approx(infected)
    assert result["peak_infected"] == pytest.approx(result["outcomes"]["peak"]["value"] / 1000)
    heat, line = controls_figure(model, result, switching=False)["data"]
    assert (heat["y"], line["name"]) == (["0–19", "20–64", "65+"], "Distancing")
    given = np.array(heat["z"]) @ np.diff(heat["x"]) * 10 / [300, 500, 200]
    assert given == pytest.approx([result["states"][f"V_{k}"][-1] for k in (0, 20, 65)], abs=1e-6)
    assert list(result["plan"]) == ["v", "u"]


def test_a_control_that_is_ruled_out_takes_no_panel(service):
    scenario = by_age(AGES.replace("min = 0, max = 0.5", "min = 0, max = 0"))
    drawn = Visitor(service, write_link(Link(scenario))).do().figures()["controls"]["data"]
    assert [trace["type"] for trace in drawn] == ["heatmap"]


def test_the_plan_view_breaks_down_and_compares_with_the_rules(service):
    visitor = Visitor(service, write_link(Link(by_age()))).do({"plan.breakdown": "i"})
    figures = visitor.figures()
    assert [trace["name"] for trace in figures["states"]["data"]] == ["0–19", "20–64", "65+"]
    assert figures["matrix"]["data"][0]["z"] == [[5, 3, 1], [2, 9, 1], [1, 2, 2]]
    (table,) = (part for part in visitor.find("Steady") if part["id"] == "rules-table")
    names = ["This plan", "Oldest first", "Most contacts first", "Everyone alike"]
    assert [row[0] for row in table["rows"]] == names
    assert table["header"][2:] == ["Deaths", "Infections", "Peak (people)", "Cost"]
    assert visitor.text().count("Uptake") == 1
    assert "Doses, " not in visitor.do({"view": "evidence"}).text()
    visitor.do({"do.compare.pin": None}).do({"p.ifr_65": 0.19, "view": "compare"})
    assert "Fatality 65+: 0.2 65+: 0.19" in visitor.text()
    assert len(visitor.figures()) == 7
    assert "The schedule" in visitor.do({"view": "steps"}).text()


def test_a_family_of_parameters_is_one_input_of_the_sensitivities():
    found = run_task("sensitivity", by_age(), of="cost")
    assert set(found["effects"]) <= {"beta", "supply", "stock", "N", "ifr", "C"}
    # Contacts enter only through their product with beta, and deaths are proportional to ifr.
    assert found["effects"]["C"] == pytest.approx(found["effects"]["beta"], rel=1e-4)
    slopes = found["derivatives"]
    assert slopes["ifr"]["cost"] == pytest.approx(
        solved_by_age()["outcomes"]["deaths"]["value"], rel=1e-4
    )
    assert slopes["C"]["outcomes.deaths"] == pytest.approx(
        0.03 * slopes["beta"]["outcomes.deaths"], rel=0.01
    )


def test_a_sweep_follows_the_order_of_the_groups():
    found = run_task("sweep", by_age(), parameter="C_0_0", low=5, high=25, points=3)
    firsts = [stretch["order"]["v"][0] for stretch in found["stretches"]]
    ends = solved_by_age(), solve(by_age(values={"C_0_0": 25})).to_json()
    served = [max(("v_0", "v_20", "v_65"), key=lambda x: end["controls"][x][0]) for end in ends]
    assert firsts[0] == served[0] != served[1] == firsts[-1]


def test_a_percentage_shock_strikes_every_group():
    options = find_task("mpc").read_options(by_age(), {"shocks": "7: i +50%"})
    assert [shock["state"] for shock in options["shocks"]] == ["i_0", "i_20", "i_65"]


def test_the_report_has_one_sentence_and_one_chart_for_a_family():
    page = report(by_age(), solved_by_age(), "link")
    assert page.count("<strong>Doses:</strong>") == 2  # in the brief, and overleaf
    assert page.count("<svg") == 1 + 1 + 1 + 5 + page.count("switching function</figcaption>")
    assert "C_0_20" not in page
    written = python_snippet(by_age(values={"C_0_20": 4})).partition("scenario = ")[2]
    given = ast.literal_eval(written.partition("result = ")[0])
    assert read_scenario(given) == by_age(values={"C_0_20": 4})


@pytest.mark.parametrize(("view", "why"), [("beat", "13 curves"), ("feedback", "s in 12 groups")])
def test_views_that_cannot_serve_many_groups_say_why(service, view, why):
    source = re.sub(r"value = \[.*\],", "value = 1,", AGES).replace(
        "[0, 20, 65]", str([*range(12)])
    )
    assert why in Visitor(service, write_link(Link(by_age(source), view))).do().text()
