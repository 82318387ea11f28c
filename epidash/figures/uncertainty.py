"""Bands around a plan's course, and each sample's cost and regret, and the robust plan."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from epidash.analysis.compare import compartments
from epidash.documents import Json
from epidash.figures import palette
from epidash.figures.amounts import amount_axis, limit_traces, log_axis
from epidash.figures.base import UNLISTED, figure, line, markers, panel, time_axis
from epidash.figures.controls import control_axis, controls_figure
from epidash.model import Constraint, Model
from epidash.model.bundles import bundles
from epidash.model.totals import total_words
from epidash.wording.naming import named

_HEIGHT = 280


def band_figure(
    model: Model, study: Json, name: str, limits: Sequence[tuple[Constraint, float]], log: bool
) -> Json:
    """`limits` are the constraints on this quantity, each with its level."""
    time, colour = study["time"], palette.colour(model, name)
    lowest, low, median, high, highest = study["bands"][name]
    traces = []
    for share, bottom, top, opacity in ((90, lowest, highest, 0.16), (50, low, high, 0.28)):
        words = f"{share}% of samples"
        edge: Json = {"width": 0, "showlegend": False, "legendgroup": words}
        fill: Json = {"fill": "tonexty", "fillcolor": palette.tint(colour, opacity)}
        traces.append(line(time, bottom, f"{50 - share // 2}th percentile", colour, **edge))
        traces.append(line(time, top, f"{50 + share // 2}th percentile", colour, **edge, **fill))
        key = line([None], [None], words, colour, **edge, **fill) | UNLISTED
        traces.append(key | {"showlegend": True, "fill": "toself"})
    traces.append(line(time, median, "Median", colour))
    traces.append(line(time, study["planned"][name], "As planned", palette.INK, "dot", width=1.5))
    traces += limit_traces(time, limits)
    unit, series = _unit(model, name), [trace["y"] for trace in traces]
    y_axis = log_axis([*lowest, *highest], unit) if log else amount_axis(series, unit)
    return figure(
        traces,
        _HEIGHT,
        xaxis=time_axis(model, range=[time[0], time[-1]]),
        yaxis=y_axis | {"automargin": True},
    )


def _unit(model: Model, name: str) -> str:
    sections = [
        section for section in ("states", "definitions") if (section, name) in model.families
    ]
    return total_words(model, sections[0], name)[1] if sections else compartments(model)[name].unit


def robust_figure(model: Model, answer: Json) -> Json:
    """The robust plan's controls, with the central plan's dotted. A grouped one is a heat map."""
    drawn, central = controls_figure(model, answer, False, _HEIGHT), answer["central"]
    data = [trace | {"showlegend": False} for trace in drawn["data"]]
    layout, dotted = drawn["layout"] | {"shapes": []}, []
    for index, bundle in enumerate(
        bundles(model, "controls") if central["status"] == "optimal" else ()
    ):
        if not bundle.over:
            name, row = bundle.name, panel(index)
            look: Json = {"yaxis": row, "width": 1.5, "showlegend": False, "legendgroup": "central"}
            title = f"{bundle.label}, central plan"
            dotted.append(
                line(central["time"], central["controls"][name], title, palette.INK, "dot", **look)
            )
            both = {name: [*answer["controls"][name], *central["controls"][name]]}
            key = "yaxis" + row[1:]
            layout[key] = layout[key] | control_axis(model, answer | {"controls": both}, name)
    if dotted:
        key_line = line([None], [None], "Central plan", palette.INK, "dot", width=1.5)
        dotted.append(key_line | UNLISTED | {"showlegend": True, "legendgroup": "central"})
    return {"data": data + dotted, "layout": layout}


def samples_figure(
    model: Model,
    samples: Sequence[Json],
    parameter: str,
    key: str,
    title: str,
    edits: Callable[[Json], Mapping[str, Any]],
) -> Json:
    """Each sample's `key` against one parameter. A click loads the sample."""
    traces = []
    for broken, words, colour, symbol in (
        (False, "Keeps every limit", palette.BLUE, "circle"),
        (True, "Breaks a limit", palette.VERMILION, "x"),
    ):
        chosen = [s for s in samples if bool(s["broken"]) == broken and s.get(key) is not None]
        chosen.sort(key=lambda sample: sample["values"][parameter])
        if chosen:
            x, y = [s["values"][parameter] for s in chosen], [s[key] for s in chosen]
            clicks = [{"edits": edits(sample)} for sample in chosen]
            traces.append(markers(x, y, words, colour, 6, symbol=symbol, customdata=clicks))
    values = [sample["values"][parameter] for sample in samples]
    x_title = named(model, parameter)
    if parameter not in model.parameters:
        x_axis = amount_axis([values], f"{x_title}, as a factor", zeroline=False)
    elif model.parameters[parameter].scale == "log" and min(values) > 0:
        x_axis = log_axis(values, x_title)
    else:
        x_axis = amount_axis([values], x_title, zeroline=False)
    y_axis = amount_axis([trace["y"] for trace in traces], title)
    return figure(traces, _HEIGHT, xaxis=x_axis, yaxis=y_axis, hovermode="closest")
