"""The ranked chart of what matters most, and the plan in constant steps."""

from collections.abc import Mapping

from epidash.documents import Json
from epidash.figures import palette
from epidash.figures.base import axis, figure, panel, plain, shortened, stacked
from epidash.figures.controls import WIDE_MARGIN, control_axis, controls_figure
from epidash.figures.plan import plan_time, quantity
from epidash.model import Model
from epidash.model.bundles import grouped
from epidash.wording.quantities import label, signed

_MOST_BARS = 20
_LONGEST_LABEL = 28


def ranking_figure(
    model: Model, effects: Mapping[str, float], title: str, suffix: str = ""
) -> Json:
    """One bar for each parameter, the largest effect at the top."""
    names = sorted(effects, key=lambda name: -abs(effects[name]))[:_MOST_BARS]
    labels = [plain(shortened(label(model, name), _LONGEST_LABEL)) for name in names]
    if len(set(labels)) < len(labels):
        labels = [f"{text} ({name})" for text, name in zip(labels, names, strict=True)]
    values = [effects[name] for name in names]
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": plain(title),
        "x": values,
        "y": labels,
        "text": [plain(signed(value, 2) + suffix) for value in values],
        "textposition": ["auto" if value < 0 else "outside" for value in values],
        "insidetextfont": {"color": palette.SURFACE},
        "textangle": 0,
        "constraintext": "none",
        "cliponaxis": False,
        "marker": {"color": [palette.VERMILION if value > 0 else palette.BLUE for value in values]},
        "hovertemplate": "%{y}: %{x:.4~g}<extra></extra>",
    }
    low, high = min([0, *values]), max([0, *values])
    room = 0.2 * (high - low) or 1
    return figure(
        [bars],
        max(160, 24 * len(names) + 60),
        showlegend=False,
        hovermode="closest",
        bargap=0.22,
        margin={"l": 20, "r": 34, "t": 8, "b": 42},
        xaxis=axis(title, range=[low - room, high + room], fixedrange=True),
        yaxis=axis(type="category", autorange="reversed", automargin=True, fixedrange=True)
        | {"showgrid": False},
    )


def steps_figure(model: Model, result: Json, stepwise: Json) -> Json:
    """The constant steps, over the optimal control that they stand in for."""
    if grouped(model, "controls"):  # a heat map has no room for a second plan
        steps_alone: Json = {key: stepwise[key] for key in ("time", "controls")} | {"arcs": {}}
        return controls_figure(model, result | steps_alone, switching=False)
    traces, names = [], list(result["controls"])
    for index, name in enumerate(names):
        title, row = label(model, name), panel(index)
        shade = {"fill": "tozeroy", "fillcolor": palette.tint(palette.colour(model, name), 0.2)}
        optimal = {"title": f"{title}, optimal", "width": 0, "yaxis": row, **shade}
        steps = {"title": f"{title}, in steps", "width": 2.5, "yaxis": row}
        traces += [
            quantity(model, name, result["time"], result["controls"][name], **optimal),
            quantity(model, name, stepwise["time"], stepwise["controls"][name], **steps),
        ]
    longest = max(result, stepwise, key=lambda plan: plan["time"][-1])
    axes = [control_axis(model, result, name) for name in names]
    layout = stacked(plan_time(model, longest), axes)
    return figure(traces, max(380, 110 * len(names) + 70), margin=WIDE_MARGIN, **layout)
