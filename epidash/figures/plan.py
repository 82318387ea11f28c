"""The plots of one result: states, controls and costates."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from epidash.analysis.allowed import clear_of_jumps, widest_bounds
from epidash.documents import Json
from epidash.figures import groups as maps
from epidash.figures import palette
from epidash.figures.arcs import plan_arcs
from epidash.figures.base import (
    Values,
    axis,
    by_magnitude,
    figure,
    largest,
    line,
    panel,
    plain,
    shortened,
    stacked,
    time_axis,
)
from epidash.figures.reviews import is_held, period_means, review_marks
from epidash.model import Model
from epidash.model.bundles import Bundle, bundles
from epidash.model.expression import TIME
from epidash.model.timetable import control_levels
from epidash.model.totals import costate_totals, total_words, totals
from epidash.wording.quantities import label, number

HEIGHT = 430
_STATES_IN_A_PANEL = 4
_CROWD, _SPECK = 12, 1e-8  # series in one plot, and a share of the largest
MANY_CONTROLS = 4  # past this, their panels are lower
_LOW_PANEL_LETTERS, _SMALL_TITLE = 15, 9.5
_TITLE_LETTERS = 19  # as many as fit beside a control's panel
WIDE_MARGIN = {"l": 72, "r": 14, "t": 28, "b": 42}
_DECADES_SHOWN = 10
_LASTING = 0.15  # of the plan's length
_LOPSIDED = 6
_ROUNDING = 1e-5  # of the cost for each unit of time and of the control
_NARROWEST_LABELLED_ARC = 0.01  # of the plot's width, for each letter of the label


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
        if "title" in own and len(own["title"]["text"]) > _LOW_PANEL_LETTERS:
            own["title"]["font"]["size"] = _SMALL_TITLE  # or it runs into its neighbour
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


def arc_shapes(arcs: Sequence[Json], row: str) -> list[Json]:
    """Each arc as a tinted band behind the panel `row`, named where there is room."""
    span = arcs[-1]["end"] - arcs[0]["start"] if arcs else 0
    shapes = []
    for arc in arcs:
        words = palette.ARC_LABELS[arc["kind"]]
        shape = {
            "type": "rect",
            "layer": "below",
            "x0": arc["start"],
            "x1": arc["end"],
            "yref": f"{row} domain",
            "y0": 0,
            "y1": 1,
            "line": {"width": 0},
            "fillcolor": palette.tint(
                palette.ARC_COLOURS[arc["kind"]], 0.1 if arc["kind"] in ("min", "idle") else 0.17
            ),
        }
        if arc["end"] - arc["start"] > span * _NARROWEST_LABELLED_ARC * len(words):
            font = {"size": 11, "color": palette.MUTED}
            shape["label"] = {"text": words, "textposition": "top center", "font": font}
        shapes.append(shape)
    return shapes


def _bounds(model: Model, result: Json, name: str) -> tuple[float, float]:
    """Where there is no max, the highest level in the plan stands in."""
    low, high, _ = widest_bounds(model, result["scenario"]["values"])[name]
    if math.isinf(high):
        high = max(result["controls"][name])
    return low, high


def _moving_bounds(model: Model, result: Json, name: str, row: str) -> list[Json]:
    """A thin dashed line for each bound that changes with time."""
    control, traces = model.controls[name], []
    for side, (bound, word) in enumerate(((control.min, "least"), (control.max, "most"))):
        if TIME in model.inputs(bound.names):
            times = clear_of_jumps(result["time"])
            levels = control_levels(model, result["scenario"]["values"], times)[name][side]
            title = f"{label(model, name)}: {word} allowed"
            look = {"width": 1, "yaxis": row, "showlegend": False}
            traces.append(
                line(result["time"], levels.tolist(), title, palette.MUTED, "dash", **look)
            )
    return traces


def _in_view(levels: list[float], low: float, high: float) -> tuple[float, float]:
    """The bounds, or a part of the range between them if the plan keeps to a small one."""
    least, most, span = min(levels), max(levels), high - low or 1
    if shares := [share for share in (0.1, 0.25) if 0.01 < (most - low) / span < 0.8 * share]:
        return low, low + shares[0] * span
    if low < 0 < high and 1e-6 < (used := max(most, 0) - min(least, 0)) / span < 0.1:
        step = 10 ** math.floor(math.log10(used))
        ends = math.floor(round(min(least, 0) / step, 2)), math.ceil(round(max(most, 0) / step, 2))
        return step * ends[0], step * ends[1]
    return low, high


def control_axis(model: Model, result: Json, name: str) -> Json:
    """An axis that spans the control's bounds, with room above for the arcs' names."""
    control = model.controls[name]
    low, high = _in_view(result["controls"][name], *_bounds(model, result, name))
    span = high - low or abs(high) or 1
    levels = sorted({low, (low + high) / 2, high})
    ticks: Json = {"tickvals": levels, "ticktext": [number(level, 3) for level in levels]}
    lines = [*(textwrap.wrap(control.label, _TITLE_LETTERS) or [name]), control.unit]
    if len(lines) > 3:
        lines[1] = " ".join(lines[1:-1])
    words = "<br>".join(plain(shortened(text, _TITLE_LETTERS)) for text in lines[:2] if text)
    is_cramped = len(model.controls) > 1 and max(map(len, lines)) > _LOW_PANEL_LETTERS
    size = _SMALL_TITLE if is_cramped else 11
    title = {"text": words, "standoff": 6, "font": {"size": size}}
    extent = [low - 0.06 * span, low + 1.25 * span]
    return axis(range=extent, zeroline=False, showgrid=False, **ticks) | {"title": title}


def _switching_axis(model: Model, result: Json, name: str) -> Json:
    """An axis on which the sign can be read: it cuts off a huge side, and never shows rounding."""
    values, duration = result["switching"][name], result["time"][-1] - result["time"][0]
    if is_held(result):
        values = period_means(result, values)[1]
    below, above = -min(0, *values), max(0, *values)

    def lasts(kind: str) -> bool:
        lengths = [arc["end"] - arc["start"] for arc in result["arcs"][name] if arc["kind"] == kind]
        return sum(lengths) > _LASTING * duration

    low, high = _bounds(model, result, name)
    rounding = _ROUNDING * goal_size(result) / (duration * (high - low or 1))
    if lasts("max") and above > rounding:
        below = min(below, _LOPSIDED * above)
    if lasts("min") and below > rounding:
        above = min(above, _LOPSIDED * below)
    margin = max(0.15 * (above + below), rounding) or 1
    ticks: Json = {"tickvals": [0], "ticktext": ["break-even"], "tickfont": {"size": 10}}
    return axis(range=[-below - margin, above + margin], showgrid=False, **ticks)


def without_fixed_controls(model: Model, result: Json) -> Json:
    """Leaves out each control whose bounds give no choice, unless all of them do."""
    levels = control_levels(model, result["scenario"]["values"], clear_of_jumps(result["time"]))
    free = {
        name: series
        for name, series in result["controls"].items()
        if model.family_of("controls", name) or (levels[name][0] < levels[name][1]).any()
    }
    return result | {"controls": free or result["controls"]}


def controls_figure(
    model: Model, result: Json, switching: bool = True, height: int = HEIGHT, idle: bool = False
) -> Json:
    """One panel for each control, over its arcs, with its switching function in a strip below.

    A grouped control is one heat map of group against time, and so are its switching functions.
    """
    time, strips = result["time"], switching and bool(result["switching"])
    traces: list[Json] = []
    axes: list[Json] = []
    shapes: list[Json] = []
    controls = bundles(model, "controls", result["controls"])
    count, sizes = len(controls), []
    is_shared = count > 2 and any(one.over for one in controls)
    each = 72 if count > MANY_CONTROLS else 110 if is_shared else 115
    for bundle in controls:
        name, row = bundle.name, panel(len(axes))
        if bundle.over:
            drawn = [(maps.levels_map, bundle.label), (maps.switching_map, "Switching function")]
            for draw, title in drawn[: 1 + strips]:
                traces.append(draw(model, result, bundle) | {"yaxis": panel(len(axes))})
                axes.append(maps.group_axis(model, bundle, shortened(title, 2 * _TITLE_LETTERS)))
                sizes.append(maps.map_height(bundle))
            continue
        levels = result["controls"][name]
        sizes += [115, 50] if strips else [each]
        traces.append(quantity(model, name, time, levels, yaxis=row, width=2.5))
        traces += _moving_bounds(model, result, name, row)
        if idle:
            resting = control_levels(model, result["scenario"]["values"], clear_of_jumps(time))
            dotted = idle_look(label(model, name)) | {"yaxis": row, "showlegend": False}
            traces.append(quantity(model, name, time, resting[name][2].tolist(), **dotted))
        shapes += arc_shapes(plan_arcs(model, result, name), row)
        axes.append(control_axis(model, result, name))
        if strips:
            values, title = result["switching"][name], f"{label(model, name)}: switching function"
            fill = {"fill": "tozeroy", "fillcolor": palette.tint(palette.colour(model, name), 0.16)}
            look = {"title": title, "width": 1.2, "yaxis": panel(len(axes)), "showlegend": False}
            moments = time
            if is_held(result):
                moments, values = period_means(result, values)
                look["title"] = f"{title}, mean in the period"
            traces.append(quantity(model, name, moments, values, **look, **fill))
            axes.append(_switching_axis(model, result, name))
    x_axis = plan_time(model, result) | {"showgrid": False} | review_marks(result)
    height = max(height, sum(sizes) + 70)
    layout = stacked(x_axis, axes, 10 / height, sizes)
    return maps.with_scales_placed(
        figure(traces, height, shapes=shapes, margin=WIDE_MARGIN, **layout)
    )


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
