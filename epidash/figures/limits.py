"""The limited quantities along a plan, against their bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epidash.analysis.allowed import clear_of_jumps
from epidash.documents import Json
from epidash.figures import palette
from epidash.figures.base import Values, axis, figure, line, markers, panel, plain, stacked
from epidash.figures.controls import WIDE_MARGIN
from epidash.figures.panels import titled_panels
from epidash.figures.plan import idle_look, linear_axis, plan_time, shared_unit
from epidash.model import COST, Expression, Model
from epidash.model.bundles import Bundle, bundles
from epidash.model.goal import capped_outcome, outcome_words
from epidash.model.timetable import control_levels
from epidash.wording.limits import limit_title
from epidash.wording.naming import limit_label
from epidash.wording.quantities import label


def _evaluated(model: Model, expression: Expression, known: Json) -> np.ndarray:
    """From its own inputs alone, which spares every definition that it does not need."""
    inputs = {name: known[name] for name in model.inputs(expression.names)}
    return np.asarray(expression.evaluate(model.with_definitions(inputs)))


def along_plan(model: Model, result: Json, expression: Expression) -> list[float | None] | None:
    """A formula's values along the plan, with a gap wherever it is undefined."""
    known = result["scenario"]["values"] | result["states"] | result["controls"]
    time = clear_of_jumps(result["time"]) if model.switches else result["time"]
    values = _evaluated(model, expression, known | {"t": time})
    if not values.shape:
        return None
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _curve(model: Model, run: Json, expression: Expression) -> list[float | None]:
    if values := along_plan(model, run, expression):
        return values
    return [float(_evaluated(model, expression, run["scenario"]["values"]))] * len(run["time"])


def _so_far(model: Model, run: Json, name: str) -> list[float | None]:
    """An outcome, or the cost, as it would stand if the run ended at each moment."""
    if name != COST and model.outcomes[name].kind != "total":
        return _curve(model, run, model.outcomes[name].formula)
    rate = model.running_cost if name == COST else model.outcomes[name].formula
    rates = np.array(_curve(model, run, rate), dtype=float)
    total = np.append(0, np.cumsum(np.diff(run["time"]) * (rates[:-1] + rates[1:]) / 2))
    if name == COST:
        total += np.array(_curve(model, run, model.final_cost), dtype=float)
    return [value if math.isfinite(value) else None for value in total.tolist()]


def _idle_run(model: Model, result: Json) -> Json:
    idle, values = result["idle"], result["scenario"]["values"]
    levels = control_levels(model, values, clear_of_jumps(idle["time"]))
    controls = {name: resting for name, (_, _, resting) in levels.items()}
    return idle | {"scenario": result["scenario"], "controls": controls}


class _Limited(NamedTuple):
    title: str
    unit: str
    colour: str
    final: bool
    values: list[float | None]
    bound: list[float | None]


def _limited(model: Model, run: Json, name: str) -> _Limited:
    """The quantity that a limit or a cap holds, along a run."""
    if capped := capped_outcome(name):
        final = capped == COST or model.outcomes[capped].kind != "peak"
        hue = palette.colour(model, "" if capped == COST else model.outcomes[capped].formula.text)
        bound = [run["scenario"]["caps"][capped]] * len(run["time"])
        title, unit = outcome_words(model, capped)
        return _Limited(title, unit, hue, final, _so_far(model, run, capped), bound)
    constraint = model.constraints[name]
    left, right = constraint.left, constraint.right
    if not model.inputs(left.names) & {*model.states, *model.controls}:
        left, right = right, left
    is_long_sum = bool(model.families) and left.text not in model.names
    return _Limited(
        constraint.label if is_long_sum else label(model, left.text),
        shared_unit(model, [left.text]),
        palette.colour(model, left.text),
        constraint.final,
        _curve(model, run, left),
        _curve(model, run, right),
    )


def _by_group(model: Model, result: Json, bundle: Bundle, row: str) -> tuple[list[Json], Json]:
    """A family's lines, and their axis. Bounds differ, so each is shown against its own."""
    time, members = result["time"], model.families["constraints", bundle.name].members
    limited = [_limited(model, result, name) for name in bundle.members]
    values = np.array([one.values for one in limited], dtype=float)
    bounds = np.array([one.bound for one in limited], dtype=float)
    bounds = bounds[:, -1:] if limited[0].final else bounds
    is_relative = bool((bounds > 0).all())
    heights, level = (100 * values / bounds, 100) if is_relative else (values - bounds, 0)
    rows = np.where(np.isfinite(heights), heights, np.array(None)).tolist()
    traces = [
        line(time, own, group, *palette.group_line(members.index(name), len(members)), yaxis=row)
        for name, group, own in zip(bundle.members, bundle.groups, rows, strict=True)
    ]
    mark = _bound(time, [level] * len(time), limit_title(model, bundle), limited[0].final, row)
    return [*traces, mark], linear_axis(rows, "% of the limit" if is_relative else "less the limit")


def _bound(time: list[float], levels: Values, title: str, final: bool, row: str) -> Json:
    if not final:
        return line(time, levels, title, palette.INK, "dash", width=1.5, yaxis=row)
    look = {"symbol": "diamond", "yaxis": row, "cliponaxis": False}
    return markers(time[-1:], levels[-1:], title, palette.INK, 9, **look)


def limits_figure(
    model: Model, result: Json, names: Sequence[str], height: int = 320, idle: bool = False
) -> Json:
    """One panel for each of the limits or caps `names`: the limited quantity against its bound."""
    time, traces, axes = result["time"], [], []
    model = model.written
    nothing = _idle_run(model, result) if idle and result["idle"] else None
    limits = bundles(model, "constraints", names)
    for index, bundle in enumerate(limits):
        name, row = bundle.name, panel(index)
        if bundle.over:
            lines, y_axis = _by_group(model, result, bundle, row)
            traces += lines
            axes.append(y_axis)
            continue
        title, unit, hue, final, values, bound = _limited(model, result, name)
        limit = limit_label(model, name)
        traces.append(line(time, values, title, hue, yaxis=row))
        traces.append(
            _bound(
                time,
                bound,
                limit,
                final,
                row,
            )
        )
        if nothing:
            untouched, dotted = _limited(model, nothing, name).values, idle_look(title)
            words = dotted.pop("title")
            traces.append(line(nothing["time"], untouched, words, hue, yaxis=row, **dotted))
            values = [*values, *untouched]
        # A target far below the peak would sit on the floor of a linear axis.
        drawn = [value for value in (*values, bound[-1]) if value is not None]
        steep = min(drawn, default=0) > 0 and max(drawn) > 30 * (bound[-1] or math.inf)
        if steep:
            axes.append(axis(unit, type="log", dtick=1, tickformat="~g"))
        else:
            axes.append(linear_axis([drawn], unit) | {"type": "linear"})
    if model.families:  # headings name the panels, so that the legend is left to the groups
        groups = {plain(group) for bundle in limits for group in bundle.groups}
        traces = [trace | {"showlegend": trace["name"] in groups} for trace in traces]
        titles = [limit_title(model, bundle) for bundle in limits]
        headed = titled_panels(model, traces, axes, titles, margin=WIDE_MARGIN)
        headed["layout"]["xaxis"] |= plan_time(model, result)
        return headed
    return figure(
        traces,
        max(height, 110 * len(axes) + 70),
        margin=WIDE_MARGIN,
        **stacked(plan_time(model, result), axes),
    )
