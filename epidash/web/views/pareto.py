"""The front between two outcomes, the cost or the time. A click on it loads that plan."""

from typing import Any

from epidash.analysis.pareto.axes import (
    TIME,
    Axes,
    axes_in_link,
    axis_names,
    axis_words,
    is_weighted,
    telling_pair,
)
from epidash.documents import Json
from epidash.errors import InputError
from epidash.figures.controls import controls_figure
from epidash.figures.dating import dated_plan, on_calendar
from epidash.figures.pareto import by_weight_figure, front_figure, is_in_reach, price_figure
from epidash.model import COST
from epidash.model.goal import cap_label
from epidash.scenario import Scenario
from epidash.text import in_a_sentence
from epidash.web import widgets as ui
from epidash.web.view import Children, Page, View
from epidash.web.views.plan.view import plan_in_words
from epidash.web.views.verdict import has_plan, status_badge, verdict
from epidash.wording.naming import cost_title, least, timing
from epidash.wording.quantities import duration, number, sentence
from epidash.wording.tradeoff import Steps

_LOADED, _OWN = "pareto.loaded.", "pareto.own."  # a cap that a click set, and the one before it


def _axes(page: Page) -> Axes:
    return axes_in_link(page.scenario, page.text("pareto.y"), page.text("pareto.x"))


def _uncut(page: Page) -> Json:
    """The horizon as it was before a click on a gap-filling point shortened it to a deadline."""
    name = page.model.horizon.text
    if not page.text("pareto.deadline") or name not in page.model.parameters:
        return {}
    still_cut = page.number("pareto.deadline") == page.scenario.values[name]
    return {name: page.number("pareto.horizon")} if still_cut else {}


def _own_caps(page: Page) -> dict[str, float]:
    """The caps without the one that a click set, unless the user has moved it since."""
    caps = {}
    for name, bound in page.scenario.caps.items():
        if not page.text(_LOADED + name) or page.number(_LOADED + name) != bound:
            caps[name] = bound
        elif page.text(_OWN + name):
            caps[name] = page.number(_OWN + name)
    return caps


def _traced(page: Page, axes: Axes) -> Scenario:
    """The scenario without all that a click changes, so that its front stays in the cache."""
    problem = "min-time" if TIME in axes or page.scenario.free_time else "fixed-time"
    return page.scenario.changed(_uncut(page), problem, minimise="", caps=_own_caps(page))


def _load_edits(page: Page, traced: Scenario, point: Json) -> Json:
    changes = point["scenario"] or {"problem": "tradeoff", "weight": point["weight"]}
    name, values = page.model.horizon.text, changes.get("values", {})
    deadline, caps = values.get(name), changes.get("caps", dict(traced.caps))
    edits: Json = {
        "scenario": {"minimise": "", **changes, "caps": caps, "values": _uncut(page) | values},
        "pareto.horizon": None if deadline is None else traced.values[name],
        "pareto.deadline": deadline,
    }
    edits |= {key: None for key in page.link.settings if key.startswith((_LOADED, _OWN))}
    for capped, bound in caps.items():
        if bound != traced.caps.get(capped):
            edits |= {_LOADED + capped: bound, _OWN + capped: traced.caps.get(capped)}
    return edits


def _front(page: Page, axes: Axes) -> Json:
    traced = _traced(page, axes)
    front = page.compute("pareto", {"axes": list(axes)}, traced)

    def loadable(point: Json) -> Json:
        return point | {"edits": _load_edits(page, traced, point)}

    named = {key: loadable(front[key]) for key in ("compromise", "knee") if front[key]}
    return front | named | {"points": list(map(loadable, front["points"]))}


def _pair_title(page: Page, axes: Axes) -> str:
    first, second = (axis_words(page.model, name)[0] for name in axes)
    return f"{first} against {in_a_sentence(second)}"


def _best_in(page: Page, name: str) -> str:
    if name == COST:
        return "Most beneficial" if page.model.maximise else "Cheapest"
    return "Fastest" if name == TIME else sentence(least(page.model, name))


def _landmark(page: Page, front: Json, title: str, point: Json) -> Children:
    load = ui.button("Load", point["edits"], "quiet", name=f"Load: {title}")
    if is_weighted(front["axes"]):
        weight = "" if point["filled"] else f", at weight {number(point['weight'])}"
        verb = "gains" if page.model.maximise else "costs"
        figure = duration(point["final_time"], page.model)
        return ui.stat(title, figure, [f"{verb} {number(point['cost'], 5)}{weight}", load])
    steps = Steps(page.model, front)
    first, second = (steps.told(name, point["outcomes"][name]) for name in front["axes"])
    return ui.stat(title, sentence(first), [second, load])


def _conditions(page: Page, front: Json) -> str:
    traced = _traced(page, front["axes"])
    model = traced.model
    held = [f"“{model.constraints[name].label}”" for name in traced.constraints]
    held += [f"“{cap_label(model, name)}” at {number(cap)}" for name, cap in traced.caps.items()]
    parts = [f"Every plan keeps to {', '.join(held)}."] if held else []
    if traced.timing:
        parts.append(f"{sentence('; '.join(timing(traced).values()))}.")
    return " ".join(parts)


def _summary(page: Page, front: Json) -> Children:
    points, (first, second) = front["points"], front["axes"]
    marks: list[tuple[str, Any]] = [
        (_best_in(page, first), points[0]),
        ("Knee", front["knee"]),
        ("Compromise", None if front["compromise_is_end"] else front["compromise"]),
        (_best_in(page, second), points[-1]),
    ]
    named = sorted((pair for pair in marks if pair[1]), key=lambda pair: points.index(pair[1]))
    trusted = front["status"] == "optimal"
    return ui.card(
        None,
        None if trusted else verdict(front),
        ui.stats(*(_landmark(page, front, title, point) for title, point in named)),
        ui.note(f"{front['message'] if trusted else ''} {_conditions(page, front)}".strip()),
        id="landmarks",
    )


def _single_point(page: Page, front: Json) -> Children:
    trusted, weighted = front["status"] == "optimal", is_weighted(front["axes"])
    # Every weight gives this point, and the middle one is the surest to give it again.
    point = min(front["points"], key=lambda point: abs((point["weight"] or 0) - 0.5))
    title = f"{_best_in(page, COST)} and fastest" if weighted else "Best in both"
    return ui.card(
        "There is nothing to trade off" if trusted else "No trade-off was found",
        ui.stats(_landmark(page, front, title if trusted else "The one point", point)),
        ui.note(front["message"]) if trusted else verdict(front),
        id="landmarks",
    )


def _values(result: Json) -> Json:
    outcomes = {name: outcome["value"] for name, outcome in result["outcomes"].items()}
    return outcomes | {COST: result["cost"], TIME: result["final_time"]}


def _point_at(front: Json, values: Json) -> Json | None:
    """The point of the front that a plan is, if any."""

    def gap(point: Json) -> float:
        ends = front["points"][0]["outcomes"], front["points"][-1]["outcomes"]
        return max(
            float(
                abs(point["outcomes"][name] - values[name])
                / (abs(ends[0][name] - ends[1][name]) or 1)
            )
            for name in front["axes"]
        )

    nearest: Json = min(front["points"], key=gap)
    return nearest if gap(nearest) < 1e-3 else None


def _loaded(page: Page, front: Json, result: Json) -> Children:
    title, values = "The plan that is loaded", _values(result)
    if not has_plan(result) or any(values[name] is None for name in front["axes"]):
        return ui.card(title, verdict(result), id="loaded")
    steps, point = Steps(page.model, front), _point_at(front, values)
    outcome = sentence("; ".join(steps.told(name, values[name]) for name in front["axes"]))
    if is_weighted(front["axes"]):
        time = duration(result["final_time"], page.model)
        outcome = f"{cost_title(page.model)} {number(result['cost'])} in {time}"
    remark = None
    if TIME in front["axes"] and not page.scenario.free_time:
        remark = "Its time is fixed, so it is off the front."
    elif point and point["price"] is not None and result["status"] == "optimal":
        remark = f"From here, {steps.next_step(point)}."
    figure = controls_figure(page.model, result, switching=False, height=300)
    return ui.plot(
        "loaded",
        title,
        on_calendar(page.scenario, figure),
        status_badge(result),
        plan_in_words(page.model, outcome, dated_plan(page.scenario, result)),
        ui.note(remark) if remark else None,
    )


def _reading(page: Page, front: Json, present: Json | None) -> str:
    """What the marks mean, and where those are that the plot has no room for."""
    steps, axes = Steps(page.model, front), front["axes"]
    parts = ["Click a point to load it."]
    if front["knee"]:
        parts.append(f"The front bends most at the knee, where {steps.next_step(front['knee'])}.")
    else:
        parts.append("The front has no knee: no plan between its ends is a bargain.")
    ideal = "the most benefit" if page.model.maximise and COST in axes else "zero"
    parts.append(f"The compromise is nearest to {ideal}, so it depends on the units")
    parts[-1] += "; here it is only an end of the front." if front["compromise_is_end"] else "."
    idle = front["idle"]
    if idle and TIME in axes and idle["outcomes"][TIME] is None:
        parts.append("Doing nothing does not reach the target.")
        idle = None
    for name, values in (
        ("Doing nothing", idle and idle["outcomes"]),
        ("The present plan", present),
    ):
        if values and not is_in_reach(front, values):
            where = "; ".join(steps.told(axis, values[axis]) for axis in axes)
            parts.append(f"{name} is far off: {where}.")
    if idle and idle["broken"]:
        parts.append("Doing nothing does not keep to the limits.")
    return " ".join(parts)


def _third_plot(page: Page, front: Json) -> Children:
    model = page.model
    if is_weighted(front["axes"]):
        title = f"{cost_title(model)}, time and distance from the ideal against the weight"
        return ui.plot("weights", title, by_weight_figure(model, front), wide=True)
    title = f"The price of {Steps(model, front).gain}"
    return ui.plot("prices", title, price_figure(model, front), wide=True)


def inputs(page: Page) -> Children:
    model = page.model
    labels = {name: axis_words(model, name)[0] for name in axis_names(model)}
    if not model.outcomes:
        return None
    try:
        axes = _axes(page)
    except InputError:  # the outputs tell of it
        axes = (page.text("pareto.y"), page.text("pareto.x"))
    fields = [
        ui.select(page, key, title, {n: labels[n] for n in labels if n == own or n != other}, own)
        for key, title, own, other in (
            ("pareto.y", "Trade", *axes),
            ("pareto.x", "Against", *axes[::-1]),
        )
    ]
    offers = [ui.button("Swap", {"pareto.y": axes[1], "pareto.x": axes[0]}, "quiet")]
    if is_weighted(axes) and (pair := telling_pair(page.scenario)):
        edits = {"pareto.y": pair[0], "pareto.x": pair[1]}
        offers.append(ui.button(f"Try {_pair_title(page, pair).lower()}", edits, "quiet"))
    return ui.card(None, fields, ui.row(offers), id="axes")


def outputs(page: Page) -> Children:
    if len(axis_names(page.model)) < 2:
        return ui.callout(
            "info",
            "A trade-off needs two things to weigh, and this model has only its cost. Name some "
            "[outcomes] in its file, or add a final constraint named “target” as a finish line.",
        )
    axes = _axes(page)
    front = _front(page, axes)
    if not front["points"]:
        return ui.card(None, verdict(front))
    result = page.solve()
    if not any(point["final_time"] for point in front["points"]):
        return ui.card("There is nothing to trade off", verdict(front))
    if front["single_point"]:
        return [_single_point(page, front), ui.grid(_loaded(page, front, result))]
    values = _values(result)
    is_placed = result["status"] == "optimal" and (page.scenario.free_time or TIME not in axes)
    present = values if is_placed and all(values[name] is not None for name in axes) else None
    figure = front_figure(page.model, front, present)
    return [
        _summary(page, front),
        ui.grid(
            ui.plot(
                "front", _pair_title(page, axes), figure, ui.note(_reading(page, front, present))
            ),
            _loaded(page, front, result),
            _third_plot(page, front),
        ),
    ]


VIEW = View(
    name="pareto",
    title="Trade-offs",
    section="Plan",
    order=40,
    inputs=inputs,
    outputs=outputs,
    summary="Less of one thing takes more of another. The [Pareto front] shows how much more.",
    settings=dict.fromkeys(
        ("pareto.y", "pareto.x", "pareto.horizon", "pareto.deadline", f"{_LOADED}*", f"{_OWN}*"), ""
    ),
    live=False,
)
