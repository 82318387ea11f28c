"""The plots that back a result up: formulas, multipliers and the Hamiltonian."""

from collections.abc import Sequence
from itertools import chain

from epidash.documents import Json
from epidash.figures import palette
from epidash.figures.arcs import plan_arcs
from epidash.figures.base import UNLISTED, Values, axis, figure, line, markers, panel, stacked
from epidash.figures.controls import WIDE_MARGIN, arc_shapes, control_axis
from epidash.figures.plan import goal_size, group_lines, plan_time, quantity
from epidash.model import Model
from epidash.model.bundles import Bundle, bundles
from epidash.wording.limits import limit_title
from epidash.wording.quantities import label

_HEIGHT = 300
_FORMULA_DOTS = 40  # across the whole plot


def with_values(series: Json) -> list[str]:
    """The names whose series is more than one long gap."""
    return [name for name, values in series.items() if any(v is not None for v in values)]


def _panels(
    model: Model, result: Json, traces: list[Json], axes: list[Json], shapes: Sequence[Json] = ()
) -> Json:
    height = max(_HEIGHT, 110 * len(axes) + 70)
    layout = stacked(plan_time(model, result) | {"showgrid": not shapes}, axes)
    return figure(traces, height, margin=WIDE_MARGIN, shapes=list(shapes), **layout)


def _spaced(time: Sequence[float], values: Values) -> tuple[list[float], list[float]]:
    """The known values, thinned out so that dots do not overlap."""
    gap = (time[-1] - time[0]) / _FORMULA_DOTS
    moments: list[float] = []
    kept: list[float] = []
    for moment, value in zip(time, values, strict=True):
        if value is not None and (not moments or moment >= moments[-1] + gap):
            moments.append(moment)
            kept.append(value)
    return moments, kept


def _by_group(bundle: Bundle, time: Values, series: Json, row: str) -> list[Json]:
    return [trace | {"yaxis": row} for trace in group_lines(bundle, time, series)]


def formula_figure(model: Model, result: Json) -> Json:
    """Each computed control, with dots where the singular or boundary formula puts it."""
    names, time = with_values(result["formula_controls"]), result["time"]
    traces, shapes, axes = [], [], []
    for index, bundle in enumerate(bundles(model, "controls", names)):
        name, row = bundle.name, panel(index)
        if bundle.over:
            traces += _by_group(bundle, time, result["controls"], row)
            pairs = (_spaced(time, result["formula_controls"][x]) for x in bundle.members)
            dots = [[*chain(*part)] for part in zip(*pairs, strict=True)]
            title = f"{bundle.label}, by formula"
            traces.append(
                markers(dots[0], dots[1], title, palette.INK, 6, symbol="circle-open", yaxis=row)
            )
            axes.append(axis(bundle.label, rangemode="tozero"))
            continue
        axes.append(control_axis(model, result, name))
        moments, values = _spaced(time, result["formula_controls"][name])
        title = f"{label(model, name)}, by formula"
        traces += [
            quantity(model, name, time, result["controls"][name], yaxis=row),
            markers(moments, values, title, palette.INK, 6, symbol="circle-open", yaxis=row),
        ]
        shapes += arc_shapes(plan_arcs(model, result, name), row)
    return _panels(model, result, traces, axes, shapes)


def legendre_clebsch_figure(model: Model, result: Json) -> Json:
    names = bundles(model, "controls", with_values(result["legendre_clebsch"]))
    traces: list[Json] = []
    shapes: list[Json] = []
    for index, bundle in enumerate(names):
        if bundle.over:
            traces += _by_group(bundle, result["time"], result["legendre_clebsch"], panel(index))
            continue
        name = bundle.name
        row, values = panel(index), result["legendre_clebsch"][name]
        hue, moments = palette.colour(model, name), _spaced(result["time"], values)
        traces += [
            quantity(model, name, result["time"], values, yaxis=row),
            markers(*moments, "", hue, 5, yaxis=row, **UNLISTED),  # a brief arc is a mere speck
        ]
        singular = [arc for arc in result["arcs"][name] if arc["kind"] == "singular"]
        shapes += [shape | {"label": {}} for shape in arc_shapes(singular, row)]
    return _panels(model, result, traces, [axis(rangemode="tozero") for _ in names], shapes)


def multipliers_figure(model: Model, result: Json, names: Sequence[str]) -> Json:
    """The path limits' multipliers, with any point masses as triangles."""
    traces, limits, shown = [], result["limits"], bundles(model, "constraints", names)
    for index, bundle in enumerate(shown):
        title, row = limit_title(model, bundle), panel(index)
        series = {name: limits[name]["multiplier"] for name in bundle.members}
        if bundle.over:
            traces += _by_group(bundle, result["time"], series, row)
        else:
            look = palette.ARC_COLOURS["boundary"], ("solid", "dash", "dot")[index % 3]
            traces.append(line(result["time"], series[bundle.name], title, *look, yaxis=row))
        if jumps := [jump for name in bundle.members for jump in limits[name]["jumps"]]:
            moments, sizes = ([jump[key] for jump in jumps] for key in ("time", "size"))
            mark = {"symbol": "triangle-up", "yaxis": row, "cliponaxis": False}
            traces.append(markers(moments, sizes, f"Jump: {title}", palette.INK, 10, **mark))
    axes = [axis(one.label if one.over else "", rangemode="tozero") for one in shown]
    return _panels(model, result, traces, axes)


def hamiltonian_figure(model: Model, result: Json) -> Json:
    """On an axis as wide as its own terms, so that rounding does not look like a trend."""
    values = result["hamiltonian"]
    size = goal_size(result) / (result["time"][-1] - result["time"][0])
    margin = 0.1 * max(size, *map(abs, values)) or 1
    y_axis = axis(
        range=[min(values) - margin, max(values) + margin], hoverformat=".8~g", zeroline=False
    )
    trace = line(result["time"], values, "Hamiltonian", palette.SLATE)
    return _panels(model, result, [trace], [y_axis])
