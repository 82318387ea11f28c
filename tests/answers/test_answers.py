import ast
import copy
import json
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epidash
from epidash.answers import KINDS, answer_to
from epidash.answers.fields import fields_of
from epidash.figures.controls import controls_figure
from epidash.figures.plan import states_figure
from epidash.model import builtin_model
from epidash.scenario import read_link, read_scenario
from epidash.service import FailedError
from epidash.service.order import make_order
from epidash.service.public import failed_answer, local_request
from epidash.service.tasks import find_task, public_tasks
from epidash.web.page.edits import checked
from tests.asked import ASKED, SIMR, TOWNS
from tests.servers import ROOT

NAMES = [task.name for task in public_tasks()]


@pytest.fixture(autouse=True)
def shared_service(monkeypatch, service):
    monkeypatch.setattr("epidash.api._service", lambda: service)


def ask(name):
    return getattr(epidash, name)(ASKED[name][0], **ASKED[name][1])


@pytest.mark.parametrize("name", NAMES)
def test_every_answer_has_a_table_figures_a_display_and_documented_fields(name):
    answer = ask(name)
    content, frame = answer.to_json(), answer.to_dataframe()
    assert set(content) <= {field.key for field in fields_of(type(answer)) if field.help}
    assert len(frame) and frame.attrs["status"] == content["status"] != "failed"
    figures = answer._figures(read_scenario(content["scenario"]))
    assert figures and all(answer.plot(figure).data for figure in figures)
    assert "<table" in answer._repr_html_() or "<pre>" in answer._repr_html_()
    assert all(f"{own.name}:" in getattr(epidash, name).__doc__ for own in find_task(name).options)


@pytest.mark.parametrize("name", NAMES)
def test_an_answer_s_link_is_one_that_the_page_takes(name):
    link = checked(read_link(ask(name).link("https://example.org/epidash/")))
    assert link.scenario == read_scenario(ask(name).scenario)


@pytest.mark.parametrize(
    "name",
    [
        "simulate",
        "sensitivity",
        "sweep",
        "mpc",
        "rules",
        "steps",
        "threshold",
        "uncertainty",
        "robust",
    ],
)
def test_an_answer_s_link_asks_the_same_question(name):
    task, (scenario, options) = find_task(name), ASKED[name]
    first = make_order(task, *local_request(task, scenario, None, options))
    assert make_order(task, *local_request(task, ask(name).link(), None, {})).key == first.key


@pytest.mark.parametrize("name", NAMES)
def test_a_failed_answer_still_shows_itself(name):
    content = failed_answer(find_task(name), read_scenario(SIMR), FailedError("It stopped."))
    answer = answer_to(name, content, {})
    assert "Failed" in answer._repr_html_() and answer.to_dataframe().empty
    with pytest.raises(ValueError, match=r"nothing to plot\. It stopped"):
        answer.plot()


def test_an_answer_is_a_dict_in_every_way():
    front = ask("pareto")
    plain = json.loads(json.dumps(front))
    assert isinstance(front, dict) and front == plain and repr(front) == repr(plain)
    assert front.points is front["points"] and front.knee is None
    for twin in (pickle.loads(pickle.dumps(front)), copy.deepcopy(front)):
        assert twin == front and twin.link() == front.link()
    front["axes"] = ["time"]
    front.update(mine=1)
    assert front.axes == ["time"] and front.pop("mine") == 1 and not hasattr(front, "mine")
    del front["points"]
    assert front._repr_html_() is None and front.points == []
    for name in set(NAMES) - {"solve"}:
        assert not {field.name for field in fields_of(KINDS[name])} & set(dir(dict))


def test_a_result_s_table_and_figure_are_the_page_s():
    result = epidash.solve(SIMR, start_date="2021-06-01")
    frame = result.to_dataframe()
    assert frame["i"].tolist() == result.states["i"] and frame["time"].tolist() == result.time
    assert frame["date"].iloc[0] == pd.Timestamp("2021-06-01")
    model, plain = builtin_model("simr"), ask("solve")
    parts = [states_figure(model, plain.to_json()), controls_figure(model, plain.to_json(), False)]
    drawn = plain.plot()
    assert [list(trace.y) for trace in drawn.data] == [t["y"] for f in parts for t in f["data"]]
    edges = [end for axis in reversed(list(drawn.select_yaxes())) for end in axis.domain]
    assert edges == sorted(edges) and drawn.layout.title.text is None
    with pytest.raises(epidash.InputError, match="Did you mean 'states'"):
        plain.plot("state")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"status": "unverified"}, "Not verified"),
        ({"status": "infeasible"}, "Impossible"),
        ({"searched": False}, "Checked"),
    ],
)
def test_only_a_searched_optimum_is_called_optimal(changes, words):
    result = replace(ask("solve"), message="", **changes)
    assert "Optimal" in ask("solve")._repr_html_()
    assert words in result._repr_html_() and "optimal" not in result._repr_html_().lower()
    assert words in result.plot().layout.title.text


def test_a_user_s_text_stays_text():
    trap = "<img src=x onerror=alert(1)>"
    result = epidash.solve({"model": {"source": TOWNS.replace("Doses", trap)}})
    assert "&lt;img" in result._repr_html_() and "<img" not in result._repr_html_()
    assert "<img" not in json.dumps(result.plot().to_dict())


def test_a_policy_may_come_from_numpy_and_is_cut_to_its_bounds_openly():
    score = epidash.simulate(SIMR, policy={"u": np.array([[0, 0.5], [5, 0]])})
    assert score == ask("simulate") and "Cut" not in score.message
    assert score.gap == pytest.approx(score.cost - ask("solve").cost)
    beyond = epidash.simulate(SIMR, policy={"u": 7})
    assert "Cut to the bounds" in beyond.message and beyond.policy["u"][0][1] < 7
    with pytest.raises(epidash.InputError, match=r"^policy\.w: unknown control"):
        epidash.simulate(SIMR, policy={"w": 1})


def test_a_simpler_plan_is_not_called_optimal_unless_it_is_the_optimum():
    simpler = ask("steps")
    assert simpler.status == "simplified" and simpler.stepwise["cost"] > simpler.optimum["cost"]
    held = epidash.steps(ASKED["rules"][0])
    assert (held.status, held.stepwise["extra_cost"]) == ("optimal", 0)
    assert set(held.to_dataframe()["control"]) == {"v_north", "v_south"}


def test_figures_need_no_dash():
    code = "import sys, epidash.api; assert not {'dash', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_example_notebook_runs():
    notebook = json.loads((ROOT / "examples" / "first-plan.ipynb").read_text(encoding="utf-8"))
    names, shown = {}, []
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        *steps, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(steps, []), "cell", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
        shown.append(value._repr_html_() if isinstance(value, epidash.Answer) else value)
    assert names["plan"].status == "optimal" and not names["steady"].broken
    assert "worse than" in shown[3] and "view=beat" in shown[-1]
