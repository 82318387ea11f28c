from itertools import combinations

import numpy as np
import plotly.graph_objects as go
import pytest

from epidash.figures import palette
from epidash.figures.base import by_magnitude
from epidash.figures.controls import control_axis, controls_figure
from epidash.figures.plan import costates_figure, states_figure
from epidash.model import builtin_model, builtin_names
from epidash.model.bundles import bundles
from epidash.model.totals import shown_compartments
from epidash.scenario import presets
from tests.optimal.solving import unlike

# Machado, Oliveira and Fernandes (2009), doi:10.1109/TVCG.2009.113, at full severity.
COLOUR_BLINDNESS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


@pytest.fixture(scope="module")
def solved(service):
    def solve(name):
        scenario = presets()[name].scenario
        return scenario.model, service.compute("solve", scenario)

    return solve


def test_small_compartments_get_panels_of_their_own(solved):
    figure = states_figure(*solved("sird-tunisia"))
    panels = {trace["name"]: trace["yaxis"] for trace in figure["data"]}
    assert panels == {"Susceptible": "y", "Infectious": "y2", "Recovered": "y2", "Deaths": "y3"}


def test_magnitudes_merge_where_they_are_closest():
    series = {"a": [1e9], "b": [1e7], "c": [-1.0], "d": [1e-9], "e": [0.0]}
    assert by_magnitude(series) == [["a", "b"], ["c"], ["d", "e"]]


def test_a_log_plot_is_one_panel_that_holds_every_peak(solved):
    model, result = solved("sird-tunisia")
    layout = go.Figure(states_figure(model, result, log=True, idle=True)).layout
    low, high = layout.yaxis.range
    assert layout.yaxis.type == "log"
    assert all(10**low < max(values) < 10**high for values in result["states"].values())


def test_arcs_are_shaded_where_they_are_and_jumps_are_vertical(solved):
    model, result = solved("simr-1")
    figure = controls_figure(model, result)
    bands = [shape for shape in figure["layout"]["shapes"] if shape["yref"] == "y domain"]
    assert [band["x1"] for band in bands] == pytest.approx([4.45, 13.57, 20], abs=0.1)
    assert len({band["fillcolor"] for band in bands}) == 3
    treatment = next(trace for trace in figure["data"] if trace["name"] == "Treatment")
    changes = np.abs(np.diff(treatment["y"])) > 1e-9
    assert changes.sum() == 1 and np.diff(treatment["x"])[changes] == pytest.approx([0], abs=1e-12)


def test_doses_and_people_do_not_share_an_axis(solved):
    figure = states_figure(*solved("seir-2"))
    doses = next(trace["yaxis"] for trace in figure["data"] if trace["name"] == "Doses given")
    assert [trace["yaxis"] for trace in figure["data"]].count(doses) == 1
    assert figure["layout"]["yaxis" + doses[1:]]["title"]["text"] == "doses"


def test_a_lopsided_switching_function_shows_both_of_its_signs(solved):
    model, result = solved("sird-mask-cost")
    low, high = controls_figure(model, result)["layout"]["yaxis2"]["range"]
    values = result["switching"]["u1"]
    assert min(values) < -1000 * max(values) and max(values) > 0.05 * (high - low)


def test_a_quantity_keeps_its_colour_from_plot_to_plot(solved):
    model, result = solved("seir-2")
    states, costates = (
        {trace["name"]: trace["line"]["color"] for trace in draw(model, result)["data"]}
        for draw in (states_figure, costates_figure)
    )
    assert costates.items() <= states.items()


def lab(colour, blindness):
    shares = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(shares > 0.04045, ((shares + 0.055) / 1.055) ** 2.4, shares / 12.92)
    seen = np.clip(np.array(blindness) @ linear, 0, 1)
    to_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    x, y, z = np.cbrt(np.array(to_xyz) @ seen)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("theme", [{}, palette.DARK], ids=["light", "dark"])
@pytest.mark.parametrize("blindness", COLOUR_BLINDNESS)
def test_lines_that_share_a_plot_differ_for_colour_blind_readers(theme, blindness):
    for model in map(builtin_model, builtin_names()):
        controls = [one.name for one in bundles(model, "controls") if not one.over]
        for names in (shown_compartments(model), controls):
            styles = [palette.lines(model)[name] for name in names]
            for pair in combinations(styles, 2):
                hues = (theme.get(style["color"], style["color"]) for style in pair)
                first, second = (lab(hue, COLOUR_BLINDNESS[blindness]) for hue in hues)
                is_dashed_apart = pair[0]["dash"] != pair[1]["dash"]
                assert is_dashed_apart or np.linalg.norm(first - second) > 12, (model, pair)


@pytest.mark.parametrize(
    "levels, ticks",
    [([0, 0.73], [0, 0.4, 0.8]), ([-1.2, 0.3], [-2, -0.5, 1]), ([-8, 9], [-10, 5, 20])],
)
def test_a_control_far_from_both_bounds_is_not_drawn_flat(levels, ticks):
    scenario = unlike("exact-target")
    result = {"scenario": scenario.to_json(), "controls": {"u": levels}}
    assert control_axis(scenario.model, result, "u")["tickvals"] == pytest.approx(ticks)
