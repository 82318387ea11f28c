"""The best plan that holds each control at a few constant levels, and what that costs."""

from functools import partial
from typing import Any

from dash import html

from epidash.analysis.allowed import is_timed
from epidash.analysis.outcomes import minimised, values_of
from epidash.analysis.schedule import held_steps
from epidash.documents import Json
from epidash.figures.controls import controls_figure
from epidash.figures.dating import dated_plan, on_calendar, period_table, when
from epidash.figures.sensitivity import steps_figure
from epidash.model.bundles import grouped
from epidash.web import widgets as ui
from epidash.web.view import Children, Page, View
from epidash.web.views.plan.view import plan_in_words
from epidash.web.views.sensitivity import derivative_table
from epidash.web.views.verdict import has_plan, is_stepwise, verdict
from epidash.wording import measures
from epidash.wording.naming import cost_title, time_span
from epidash.wording.quantities import label, number, percent, signed

_USUAL_PERIODS = 6
_NEGLIGIBLE = 1e-5  # of the optimum: the accuracy to which costs are checked


def _loss(title: str, stepped: float, best: float, mark: str = "", **props: Any) -> Children:
    extra = stepped - best
    if not best:
        return ui.stat(title, signed(extra, 2) + mark, **props)
    share = extra / abs(best)
    size = f"< {percent(_NEGLIGIBLE)}" if abs(share) < _NEGLIGIBLE else f"{signed(100 * share, 2)}%"
    return ui.stat(
        title, size, f"{signed(extra, 2)}{mark} on {number(best, 4 if mark else 6)}{mark}", **props
    )


def _headline(page: Page, result: Json, stepwise: Json) -> Children:
    count = sum(len(steps) - 1 for steps in stepwise["steps"].values())
    if page.scenario.free_time:
        third = _loss("Extra time", stepwise["final_time"], result["final_time"])
    else:
        third = ui.stat("Changes of level", str(count))
    change = "Change in benefit" if page.model.maximise else "Extra cost"
    title = f"{cost_title(page.model)} in steps"
    first: Children = [
        ui.stat(title, number(stepwise["cost"], 6), id="steps-cost"),
        _loss(change, stepwise["cost"], result["cost"], id="extra-cost"),
    ]
    if aim := minimised(page.scenario):
        model, stepped = page.model, stepwise["outcomes"][aim]
        shown = measures.written(model, aim, stepped)
        scale, mark = (100, "%") if measures.is_share(model, aim) else (1, "")
        best = result["outcomes"][aim]["value"]
        first = [
            ui.stat(measures.heading(model, aim), shown, "in steps", id="steps-goal"),
            _loss("Above the optimum", scale * stepped, scale * best, mark, id="extra-goal"),
        ]
    plan = dated_plan(page.scenario, stepwise | {"arcs": stepwise["steps"]})
    words = plan_in_words(page.model, "The plan in steps", plan)
    return html.Section([ui.stats(first, third), words], className="card answer")


def _outcomes(page: Page, result: Json, stepwise: Json) -> Children:
    scenario = page.scenario
    runs = {
        "In steps": (stepwise["outcomes"], stepwise["cost"]),
        "Optimal": (values_of(result["outcomes"]), result["cost"]),
    }
    rows = [
        [title, *measures.cells(scenario, outcomes), number(cost, 6)]
        for title, (outcomes, cost) in runs.items()
    ]
    header = ["Plan", *measures.headings(scenario), cost_title(page.model)]
    table = ui.table("Outcomes in steps", header, rows, id="steps-outcomes")
    return ui.card(None, table) if page.model.outcomes else None


def _schedule(page: Page, plan: Json, schedule: Json) -> Children:
    scenario = page.scenario
    if grouped(page.model, "controls"):
        header, periods = period_table(scenario, plan | {"arcs": schedule})
        return ui.card("The schedule", ui.table("Schedule", header, periods), id="schedule")
    moment = partial(when, scenario) if scenario.calendar else number
    rows = [
        [label(page.model, name), moment(step["start"]), moment(step["end"]), number(step["level"])]
        for name, steps in schedule.items()
        for step in steps
    ]
    unit = f" ({page.model.time_unit})" * bool(page.model.time_unit and not scenario.calendar)
    end = "Until" if scenario.calendar else "To"
    table = ui.table("Schedule", ["Control", f"From{unit}", f"{end}{unit}", "Level"], rows)
    return ui.card("The schedule", table, id="schedule")


def _held(page: Page, result: Json) -> Children:
    """A plan with reviews is in steps already, and has an arc for each."""
    schedule = held_steps(result)
    words = "This plan is in steps already, as it changes only at reviews."
    fewer = None
    if page.scenario.review and (longer := 2 * page.scenario.review) <= page.scenario.horizon:
        fewer = ui.button("Review half as often", {"review": longer})
    figure = on_calendar(page.scenario, controls_figure(page.model, result, switching=False))
    return [
        ui.callout("info", html.P(words), fewer),
        ui.grid(ui.plot("steps", "What to do", figure), _schedule(page, result, schedule)),
    ]


def _by_reviews(page: Page) -> Children:
    scenario = page.scenario
    period = float(f"{(scenario.horizon - scenario.delay) / _USUAL_PERIODS:.2g}")
    words = (
        "This view moves the dates of a plan's steps freely, which it cannot do across a delay, a "
        "jump or a bound that changes with time. Reviews give the best steps on fixed dates."
    )
    span = time_span(scenario.changed(review=period), "review")
    offer = ui.button(f"Review every {span}", {"review": period}, "primary")
    return ui.callout("info", html.P(words), offer)


def outputs(page: Page) -> Children:
    model, result = page.model, page.solve()
    if result["status"] != "optimal" or not has_plan(result):
        return ui.card("There is no verified plan to simplify", verdict(result))
    if page.scenario.review:
        return _held(page, result)
    if is_timed(page.scenario) and (model.bounds_vary or not is_stepwise(result)):
        return _by_reviews(page)
    if is_stepwise(result):
        words = "The optimal plan is already made of constant steps, so it costs nothing extra."
        plan = plan_in_words(model, "The plan", dated_plan(page.scenario, result))
        figure = on_calendar(page.scenario, controls_figure(model, result, switching=False))
        return [
            ui.card(None, ui.callout("good", words), plan),
            ui.plot("steps", "What to do", figure),
        ]
    stepwise = page.compute("steps").get("stepwise")
    if not stepwise:
        return ui.callout("warn", "No plan in constant steps was found that keeps every limit.")
    derivatives = stepwise.get("derivatives")
    figure = on_calendar(page.scenario, steps_figure(model, result, stepwise))
    return [
        _headline(page, result, stepwise),
        _outcomes(page, result, stepwise),
        ui.grid(
            ui.plot("steps", "Steps against the optimum", figure),
            _schedule(page, stepwise, stepwise["steps"]),
        ),
        ui.card(
            None,
            ui.details(
                "How the dates and levels move with each input",
                derivative_table(page.scenario, stepwise, list(derivatives)),
            ),
        )
        if derivatives
        else None,
    ]


VIEW = View(
    name="steps",
    title="Simpler plan",
    section="Plan",
    order=30,
    outputs=outputs,
    summary="A level that changes all the time is hard to carry out. This is the best version "
    "that holds each [control] steady between a few dates.",
)
