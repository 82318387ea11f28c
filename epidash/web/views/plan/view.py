"""The first screen: the answer, the plan in words, and its plots."""

from functools import partial

from dash import html
from dash.development.base_component import Component

from epidash.analysis.allowed import is_timed
from epidash.analysis.outcomes import cost_sign
from epidash.documents import Json
from epidash.figures import palette
from epidash.figures import plan as figures
from epidash.figures.arcs import shown_kinds
from epidash.figures.controls import MANY_CONTROLS, controls_figure, without_fixed_controls
from epidash.figures.dating import dated_plan, dated_words, on_calendar, period_table, when
from epidash.figures.limits import limits_figure
from epidash.figures.past import past_of, with_past
from epidash.figures.reviews import is_held, review_marks
from epidash.model import COST, Model
from epidash.model.bundles import bundles, by_words, grouped
from epidash.model.goal import capped_outcome
from epidash.scenario import Scenario
from epidash.text import in_a_sentence
from epidash.web import widgets as ui
from epidash.web.components import component
from epidash.web.glossary import GLOSSARY
from epidash.web.view import OBSERVATIONS, Children, Page, View
from epidash.web.views.plan import caveats, groups, headline
from epidash.web.views.plan.caps import add_cap
from epidash.web.views.verdict import has_plan, is_stepwise, verdict
from epidash.wording.limits import limit_names, limit_prices
from epidash.wording.naming import cost_title, limit_label, minimised
from epidash.wording.quantities import amount, duration, label, number, percent
from epidash.wording.today import past_in_words

_MOST_PRICES = 3
_RIVALS, _STRIPS, _IDLE = "plan.alternatives", "plan.switching", "plan.idle"
_ARC_TERMS = {
    "delay": "delay",
    "max": "bang-bang",
    "min": "bang-bang",
    "full": "bang-bang",
    "idle": "bang-bang",
    "singular": "singular arc",
    "boundary": "boundary arc",
    "interior": "interior arc",
}


def plan_in_words(model: Model, heading: str, plan: Json, *remarks: Children) -> Component:
    lines = []
    for name, words in plan.items():
        title = label(model, name)
        dot = ui.swatch(palette.colour(model, name))
        lines.append(html.P([dot, html.Strong(f"{title}: "), words.removeprefix(f"{title}: ")]))
    body: Children = lines
    if len(lines) > MANY_CONTROLS:  # or the words would push the plots off the screen
        body = ui.details(f"In words, for each of the {len(lines)} controls", body)
    return html.Div(ui.flat(html.H2(heading), body, *remarks), className="plan")


def time_plot(page: Page, name: str, title: str, figure: Json, *footer: Children) -> Component:
    """A plot against time, on the calendar if there is one, and linked to the others."""
    return ui.plot(name, title, on_calendar(page.scenario, figure), *footer, group="time")


def _remarks(scenario: Scenario, result: Json) -> Children:
    if result["status"] != "optimal":
        return None
    model = scenario.model
    prices = limit_prices(model, result) + [
        (limit_label(model, name), "the plan does not reach it.")
        for name, limit in result["limits"].items()
        if capped_outcome(name) and not limit["words"]
    ]
    remarks = [
        ui.note(ui.term("shadow price", title), f": {words[:1].lower()}{words[1:]}")
        for title, words in prices
    ]
    if len(remarks) > _MOST_PRICES:
        remarks = [ui.details(f"What each of {len(remarks)} limits costs", remarks)]
    idle, aim = result["idle"], scenario.minimise
    if idle and idle["broken"]:
        own, other = cost_sign(model) * result["cost"], cost_sign(model) * idle["cost"]
        better = "gains more" if model.maximise else "costs less"
        if aim:
            own, other = (result["outcomes"][aim][key] or 0 for key in ("value", "idle"))
            better = f"does better on {in_a_sentence(model.outcomes[aim].label)}"
        if own > other:
            broken = ", ".join(limit_names(model, idle["broken"]))
            remarks.append(ui.note(f"Doing nothing {better}, but does not meet: {broken}."))
    return remarks


def _worse(other: Json) -> str:
    return f"{percent(other['gap'], 2)} worse" if other["gap"] >= 1e-4 else "as good"


def _close_call(page: Page, result: Json) -> Children:
    if not result["alternatives"]:
        return None
    first = result["alternatives"][0]
    lead = html.Strong("It is a close choice. ")
    words = html.P([lead, f"A very different plan is {_worse(first)}."])
    show = ui.toggle(page, _RIVALS, "Show it")
    return html.Div([words, show], className="close-call", id="close-call")


def _alternatives(page: Page, result: Json) -> Children:
    model, cards = page.model, []
    for rank, other in enumerate(result["alternatives"] if page.flag(_RIVALS) else []):
        drawn = result | other | {"limits": {}}
        figure = controls_figure(model, drawn, switching=False)
        time = duration(other["final_time"], model, 3)
        heading = f"{cost_title(model)} {number(other['cost'])}, in {time}"
        if aim := page.scenario.minimise:
            outcome, value = model.outcomes[aim], other["outcomes"][aim]["value"]
            heading = f"{outcome.label}: {amount(value, outcome.unit)}, in {time}"
        words = plan_in_words(model, heading, dated_plan(page.scenario, other))
        title = f"Another plan, {_worse(other)}"
        cards.append(time_plot(page, f"alternative-{rank}", title, figure, words))
    return cards


def _plan(page: Page, result: Json) -> Component:
    scenario, end = page.scenario, result["final_time"]
    headings = {"optimal": "The plan", "unverified": "The best plan found, not verified"}
    heading = headings.get(result["status"], "The closest attempt, which is not a solution")
    if scenario.calendar:
        heading += f", from {when(scenario, 0)} until {when(scenario, end)}"
    elif page.model.outcomes and not scenario.free_time:
        heading += f", over {duration(end, page.model, 3)}"
    past = ui.note(words) if (words := past_in_words(scenario)) else None
    remarks = past, _remarks(scenario, result), caveats.timing_price(page, result)
    return plan_in_words(page.model, heading, dated_plan(scenario, result), remarks)


def answer(page: Page, result: Json) -> Component:
    model, scenario = page.model, page.scenario
    status = result["status"]
    checked = result["checks"] and status in ("optimal", "unverified")
    evidence = ui.button("See the evidence", {"view": "evidence"}, "quiet") if checked else None
    varies = status == "optimal" and has_plan(result) and not is_stepwise(result)
    varies = varies and not is_timed(page.scenario)
    simpler = ui.button("Simplify it", {"view": "steps"}, "quiet") if varies else None
    told = result | {"message": dated_words(scenario, result["message"])}
    parts: list[Children] = [verdict(told, simpler, evidence)]
    if result["cost"] is not None:
        lead = headline.outcomes if model.outcomes else headline.cost_time_and_peak
        parts.append(lead(scenario, result))
    if has_plan(result):
        parts.append(_plan(page, result))
        parts.append(headline.cost_parts(model, result) if model.outcomes else None)
        parts.append(caveats.warnings(page, result) if status != "infeasible" else None)
    if page.link.view in (None, "plan"):
        parts.append(_close_call(page, result))
    look = "card answer" + " with-outcomes" * bool(model.outcomes)
    return html.Section(ui.flat(parts), className=look, id="answer")


def _arc_key(model: Model, result: Json) -> Component:
    """What the tinted bands mean: a narrow one has no room for its own name."""
    kinds = shown_kinds(model, result)
    terms = _ARC_TERMS | ({"interior": "held level"} if is_held(result) else {})
    entries = [
        {"label": words, "colour": palette.ARC_COLOURS[kind], "meaning": GLOSSARY[terms[kind]]}
        for kind, words in palette.ARC_LABELS.items()
        if kind in kinds
    ]
    return component("Key", entries=entries)


def _states_plot(page: Page, result: Json, caveat: str) -> Component:
    past = past_of(page.scenario, page.local.get(OBSERVATIONS))
    log, idle, after = page.flag("plan.log"), page.flag(_IDLE), caveats.what_follows(page, result)
    is_lost = page.flag(caveats.AFTER) and not after and result["status"] == "optimal"
    lost = "The equations could not be followed past the plan's end."
    if family := groups.broken_down(page, result):
        title = f"{family.label}, {by_words(page.model, family)}"
        draw = partial(figures.breakdown_figure, page.model, bundle=family)
        past = past and past | {"data": []}  # it is of the total
    else:
        title = "What happens"
        draw = partial(figures.states_figure, page.model)
    figure = with_past(page.model, result, past, partial(draw, log=log, idle=idle, after=after))
    return time_plot(
        page,
        "states",
        title + caveat,
        figure,
        groups.breakdown_select(page, result),
        ui.toggle(page, "plan.log", "Log scale"),
        ui.toggle(page, _IDLE, "Show doing nothing"),
        ui.toggle(page, caveats.AFTER, "After the plan")
        if result["status"] != "infeasible"
        else None,
        ui.button("Remove the data", {OBSERVATIONS: None}, "quiet") if past else None,
        ui.note(lost) if is_lost else None,
    )


def _controls_plot(page: Page, result: Json, caveat: str, priced: bool) -> Component:
    model, show, families = page.model, None, grouped(page.model, "controls").values()
    if priced and (families or len(model.controls) > MANY_CONTROLS):
        priced, show = page.flag(_STRIPS), ui.toggle(page, _STRIPS, "Show switching functions")
    strip = "a [switching function]" + ", averaged between [reviews|review]" * is_held(result)
    rationed = any(item["active"] and item["kind"] == "mixed" for item in result["limits"].values())
    worth = "more is worth its cost" + ", if the limits leave room" * rationed
    notes = [
        f"Stronger colour is more of “{one.label}”{f', in {one.unit}' * bool(one.unit)}."
        for one in families
    ]
    drawn = "Below each control" if families else "Each thin strip"
    notes += [f"{drawn} is {strip}. Above break-even, {worth}."] * priced
    notes += ["Ticks on the time axis mark the reviews."] * bool(review_marks(result))
    lined = (x for name, x in model.controls.items() if not model.family_of("controls", name))
    bounds = (bound for control in lined for bound in (control.min, control.max))
    notes += ["A dashed line is a bound."] * any(bound.names & model.timed for bound in bounds)
    choices = without_fixed_controls(model, result)
    return time_plot(
        page,
        "controls",
        f"What to do{caveat}",
        controls_figure(model, choices, switching=priced, idle=page.flag(_IDLE)),
        _arc_key(model, result),
        show,
        ui.note(ui.explained(" ".join(notes))) if notes else None,
    )


def _costates_plot(page: Page, result: Json, caveat: str) -> Component:
    meaning = "Each line is a [costate]. The further below zero, the more one extra unit costs."
    if (aim := minimised(page.scenario)) not in (None, COST):
        added = in_a_sentence(page.model.outcomes[str(aim)].label)
        meaning = meaning.replace("costs.", f"adds to {added}.")
    title = f"What each compartment is worth{caveat}"
    family = groups.broken_down(page, result)
    family = family if family and family.members[0] in result["costates"] else None
    if family:
        title = f"What “{family.label}” is worth, {by_words(page.model, family)}{caveat}"
    elif grouped(page.model, "states"):
        meaning += " That unit is spread evenly over the groups' people."
    figure = figures.costates_figure(page.model, result, by_group=family)
    return time_plot(page, "costates", title, figure, ui.note(ui.explained(meaning)))


def _limits_plot(page: Page, result: Json, caveat: str) -> Children:
    blocking, limits = (result["obstacle"] or {}).get("constraint"), result["limits"]
    posed = page.scenario.posed
    active = [
        name
        for name in posed.constraints
        if name == blocking or (name in limits and limits[name]["active"])
    ]
    if not active:
        return None
    marks = {
        "A diamond must be met at the end."
        if posed.model.constraints[name].final
        else "A dashed line must never be crossed."
        for name in active
    }
    title = "The limit that is missed" if blocking else "Limits that shape the plan"
    figure = limits_figure(page.model, result, active, idle=page.flag(_IDLE))
    return time_plot(page, "limits", title + caveat, figure, ui.note(" ".join(sorted(marks))))


def _periods(page: Page, result: Json, caveat: str) -> Children:
    """It may have thousands of cells, so it is left as it was until the hand pauses."""
    scenario = page.scenario
    if not (scenario.calendar or scenario.review):
        return None
    controls = bundles(scenario.model, "controls")
    table, wide = caveats.steady("period-table"), len(controls) > 2
    if caveats.has_paused(page):
        header, rows = period_table(scenario, result)
        if wide:  # so that the few controls in use stand out
            rows = [["–" if cell == "none" else cell for cell in row] for row in rows]
        content: Json = {"caption": "The plan by period", "header": header, "rows": rows}
        content["words"] = [k for k, control in enumerate(controls, 2) if control.over]
        table = caveats.steady("period-table", "TextTable", **content)
    words = "Reviews that change nothing are joined into one period."
    note = ui.note(words) if scenario.review else None
    return ui.card(f"The plan by period{caveat}", table, note, id="periods", wide=wide)


def _plots(page: Page, result: Json) -> Component:
    status = result["status"]
    caveat = {"optimal": "", "unverified": " (not verified)"}.get(status, " (closest attempt)")
    caveat = " (provisional)" if result.get("provisional") else caveat
    priced = status != "infeasible" and bool(result["costates"])
    states, limits = _states_plot(page, result, caveat), _limits_plot(page, result, caveat)
    controls = _controls_plot(page, result, caveat, priced)
    if status == "infeasible" and limits is not None:
        return ui.grid(limits, controls, states, id="plan-plots")
    costates = _costates_plot(page, result, caveat) if priced else None
    others, periods = _alternatives(page, result), _periods(page, result, caveat)
    rules, matrix = groups.rules_card(page, result), groups.matrix_plot(page)
    cards = states, controls, rules, others, periods, costates, limits, matrix
    return ui.grid(cards, id="plan-plots")


def answer_and_plots(page: Page, result: Json) -> Children:
    return [answer(page, result), _plots(page, result) if has_plan(result) else None]


def outputs(page: Page) -> Children:
    return answer_and_plots(page, page.solve())


VIEW = View(
    name="plan",
    title="Best plan",
    section="Plan",
    order=10,
    outputs=outputs,
    settings=dict.fromkeys(("plan.log", _IDLE, caveats.AFTER, _RIVALS, _STRIPS), "0")
    | groups.SETTINGS,
    actions={"cap": add_cap},
    portable=True,
)
