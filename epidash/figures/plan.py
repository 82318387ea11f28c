"""The plots of one result: its states and costates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from epidash.documents import Json
from epidash.figures import palette
from epidash.figures.base import (
    Values,
    axis,
    by_magnitude,
    figure,
    largest,
    line,
    panel,
    stacked,
    time_axis,
)
from epidash.model import Model
from epidash.model.bundles import Bundle, bundles
from epidash.model.totals import costate_totals, total_words, totals
from epidash.wording.quantities import label

HEIGHT = 430
_STATES_IN_A_PANEL = 4
_CROWD, _SPECK = 12, 1e-8  # series in one plot, and a share of the largest
LOW_PANEL_LETTERS, SMALL_TITLE = 15, 9.5
_DECADES_SHOWN = 10


def plan_time(model: Model, result: Json) -> Json:
    """The time axis, ending where the plan does."""
    start, end = result["time"][0], result["time"][-1]
    return time_axis(model, range=[start, end]) if end > start else time_axis(model)


def quantity(model: Model, name: str, time: Values, values: Values, **extra: Any) -> Json:
    """A state, definition or control in its own colour."""
    style = palette.lines(model)[name]
    title, dash = extra.pop("title", series_title(model, name)), extra.pop("dash", style["dash"])
    return line(time, values, title, style["color"], dash, **extra)


def _total_words(model: Model, name: str) -> tuple[str, str] | None:
    sections = (key for key in ("states", "definitions") if (key, name) in model.families)
    return next((total_words(model, section, name) for section in sections), None)


def series_title(model: Model, name: str) -> str:
    """Of a plain quantity, or of a family's total."""
    return (_total_words(model, name) or (label(model, name),))[0]


def shared_unit(model: Model, names: Sequence[str]) -> str:
    entries: Json = {**model.states, **model.definitions, **model.controls}
    units = {entries[name].unit for name in names if name in entries}
    units |= {words[1] for name in names if (words := _total_words(model, name))}
    return units.pop() if len(units) == 1 else ""


def linear_axis(series: Sequence[Values], title: str) -> Json:
    peak = max(map(largest, series), default=0)
    large: Json = {"exponentformat": "B", "minexponent": 3} if peak >= 1e4 else {}  # 40k, 12M
    return axis(title, rangemode="tozero", **large)


def _log_axis(series: Mapping[str, Values], title: str) -> Json:
    positive = [value for values in series.values() for value in values if value and value > 0]
    if not positive:
        return axis(title, type="log")
    top = math.log10(max(positive))
    peaks = [max(value or 0 for value in values) for values in series.values()]
    smallest_peak = math.log10(min(peak for peak in peaks if peak > 0))
    floor = min(top - _DECADES_SHOWN, smallest_peak - 1)
    bottom = max(math.log10(min(positive)), floor)
    return axis(title, type="log", range=[bottom - 0.1, top + 0.15])


def _panels_by_size(series: Mapping[str, Values]) -> list[list[str]]:
    """In a crowded plot, series that are only a solver's rounding get no panel of their own."""
    peaks = {name: largest(values) for name, values in series.items()}
    least = _SPECK * max(peaks.values(), default=0) * (len(series) > _CROWD)
    sized = {name: values if peaks[name] >= least else [] for name, values in series.items()}
    return by_magnitude(sized, max(3, len(series) // _STATES_IN_A_PANEL))


def _panels_by_unit(model: Model, series: Mapping[str, Values]) -> list[list[str]]:
    """Panels by size, which also keep different units apart if there is room."""
    units: dict[str, dict[str, Values]] = {}
    for name, values in series.items():
        units.setdefault(shared_unit(model, [name]), {})[name] = values
    apart = [group for alike in units.values() for group in _panels_by_size(alike)]
    fits = "" not in units and len(apart) <= max(3, len(series) // _STATES_IN_A_PANEL)
    return apart if fits else _panels_by_size(series)


def states_figure(
    model: Model,
    result: Json,
    log: bool = False,
    idle: bool = False,
    height: int = HEIGHT,
    after: Json | None = None,
) -> Json:
    """The compartments, with those of very different sizes in panels of their own.

    A family is drawn as its total. `after` carries the states on past the plan's end.
    """
    time = result["time"]
    known = result["scenario"]["values"]
    series: dict[str, Values] = totals(model, known, result["states"] | result["definitions"])
    times: Json = dict.fromkeys(series, time)
    if after:
        later = totals(model, known, after["states"])
        times |= {name: [*time, *after["time"]] for name in later}
        series |= {name: [*series[name], *values] for name, values in later.items()}
    nothing = result["idle"] if idle else None
    untouched = totals(model, known, nothing["states"] | nothing["definitions"]) if nothing else {}
    sized = {name: [*values, *untouched.get(name, ())] for name, values in series.items()}
    groups = [list(sized)] if log else _panels_by_unit(model, sized)
    rows = {name: panel(index) for index, group in enumerate(groups) for name in group}
    traces = []
    for name, values in series.items():
        family: Json = {"legendgroup": name} if untouched else {}
        traces.append(quantity(model, name, times[name], values, yaxis=rows[name], **family))
    # One entry in the legend is enough to say what dots mean.
    states = bundles(model, "states") if untouched else []
    listed = [
        one.name for one in sorted(states, key=lambda x: not model.states[x.members[0]].infected)
    ]
    for name, values in untouched.items():
        look: Json = idle_look(series_title(model, name)) | {"yaxis": rows[name]}
        look |= {"legendgroup": name, "showlegend": name == listed[0]}
        traces.append(quantity(model, name, result["idle"]["time"], values, **look))
    if log:
        axes = [_log_axis(sized, shared_unit(model, groups[0]))]
    else:
        axes = [
            linear_axis([sized[name] for name in group], shared_unit(model, group))
            for group in groups
        ]
    for own in axes if len(axes) > 2 else ():
        if "title" in own and len(own["title"]["text"]) > LOW_PANEL_LETTERS:
            own["title"]["font"]["size"] = SMALL_TITLE  # or it runs into its neighbour
    height = max(height, 120 * len(axes) + 70)
    if not after:
        return figure(traces, height, **stacked(plan_time(model, result), axes))
    x_axis = time_axis(model, range=[time[0], after["time"][-1]])
    return figure(traces, height, shapes=[_band_after(after)], **stacked(x_axis, axes))


def group_lines(bundle: Bundle, time: Values, series: Mapping[str, Values]) -> list[Json]:
    count = len(bundle.members)
    return [
        line(time, series[name], group, *palette.group_line(k, count), legendgroup=name)
        for k, (name, group) in enumerate(zip(bundle.members, bundle.groups, strict=True))
    ]


def breakdown_figure(
    model: Model,
    result: Json,
    bundle: Bundle,
    log: bool = False,
    idle: bool = False,
    after: Json | None = None,
) -> Json:
    """One family of states or definitions in one panel, with a line for each group."""
    time, series = result["time"], result["states"] | result["definitions"]
    x_axis, shapes = plan_time(model, result), []
    if after and bundle.members[0] in after["states"]:
        series = {name: [*series[name], *after["states"][name]] for name in bundle.members}
        time, shapes = [*time, *after["time"]], [_band_after(after)]
        x_axis = time_axis(model, range=[time[0], time[-1]])
    traces = group_lines(bundle, time, series)
    if nothing := result["idle"] if idle else None:
        untouched = group_lines(bundle, nothing["time"], nothing["states"] | nothing["definitions"])
        for k, trace in enumerate(untouched):
            trace["line"] |= {"dash": "dot", "width": 1.5}
            traces.append(trace | {"name": f"{trace['name']}, doing nothing", "showlegend": not k})
    drawn = {trace["name"]: trace["y"] for trace in traces}
    y_axis = _log_axis(drawn, bundle.unit) if log else linear_axis([*drawn.values()], bundle.unit)
    return figure(traces, HEIGHT, shapes=shapes, **stacked(x_axis, [y_axis]))


def idle_look(title: str) -> Json:
    return {"title": f"{title}, doing nothing", "dash": "dot", "width": 1.5}


def _band_after(after: Json) -> Json:
    return {
        "type": "rect",
        "layer": "below",
        "x0": after["time"][0],
        "x1": after["time"][-1],
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"width": 0},
        "fillcolor": palette.tint(palette.FAINT, 0.16),
        "name": "After the plan, with no measures",
        "showlegend": True,
    }


def goal_size(result: Json) -> float:
    """How large what is minimised is, which sets what counts as rounding."""
    is_own = not result["scenario"].get("minimise") or result.get("objective") is None
    return abs(result["cost" if is_own else "objective"])


def costates_figure(
    model: Model, result: Json, height: int = 320, by_group: Bundle | None = None
) -> Json:
    """A family's line is for one unit spread over everyone, unless it is shown `by_group`."""
    if by_group:
        lines = group_lines(by_group, result["time"], result["costates"])
        y_axis = linear_axis([trace["y"] for trace in lines], "")
        return figure(lines, height, **stacked(plan_time(model, result), [y_axis]))
    costates = costate_totals(model, result["scenario"]["values"], result["costates"])
    groups = _panels_by_size(costates)
    rows = {name: panel(index) for index, group in enumerate(groups) for name in group}
    traces = [
        quantity(model, name, result["time"], values, yaxis=rows[name], title=label(model, name))
        for name, values in costates.items()
    ]
    axes = [linear_axis([costates[name] for name in group], "") for group in groups]
    height = max(height, 85 * len(axes) + 70)
    return figure(traces, height, **stacked(plan_time(model, result), axes))
