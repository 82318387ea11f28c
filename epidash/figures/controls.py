"""A plan's controls, with their arcs, bounds and switching functions."""

import math
import textwrap
from collections.abc import Sequence

from epidash.analysis.allowed import clear_of_jumps, widest_bounds
from epidash.documents import Json
from epidash.figures import groups as maps
from epidash.figures import palette
from epidash.figures.arcs import plan_arcs
from epidash.figures.base import (
    axis,
    figure,
    line,
    panel,
    plain,
    shortened,
    stacked,
)
from epidash.figures.plan import (
    HEIGHT,
    LOW_PANEL_LETTERS,
    SMALL_TITLE,
    goal_size,
    idle_look,
    plan_time,
    quantity,
)
from epidash.figures.reviews import is_held, period_means, review_marks
from epidash.model import Model
from epidash.model.bundles import bundles
from epidash.model.expression import TIME
from epidash.model.timetable import control_levels
from epidash.wording.quantities import label, number

MANY_CONTROLS = 4  # past this, their panels are lower
_TITLE_LETTERS = 19  # as many as fit beside a control's panel
WIDE_MARGIN = {"l": 72, "r": 14, "t": 28, "b": 42}
_LASTING = 0.15  # of the plan's length
_LOPSIDED = 6
_ROUNDING = 1e-5  # of the cost for each unit of time and of the control
_NARROWEST_LABELLED_ARC = 0.01  # of the plot's width, for each letter of the label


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
    is_cramped = len(model.controls) > 1 and max(map(len, lines)) > LOW_PANEL_LETTERS
    size = SMALL_TITLE if is_cramped else 11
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
