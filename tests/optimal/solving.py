"""Scenarios and shortcuts for the solver's tests."""

from pathlib import Path

from numpy.polynomial import Polynomial

from epidash.model import builtin_model, builtin_names
from epidash.optimal import solve
from epidash.optimal.search import memory
from epidash.scenario import load_scenario, read_scenario

# A model with groups takes seconds to search, and has tests of its own.
PLAIN_MODELS = [name for name in builtin_names() if not builtin_model(name).groupings]
VACCINATION = """
format = 1
title = "Vaccination"
time_unit = "days"
horizon = "100"
[parameters]
most = 1000
linear = 1
square = 0
[states]
S = { initial = 0.99 }
I = { initial = 0.01, infected = true }
[controls]
u = { min = 0, max = "most" }
[dynamics]
S = "-0.3*S*I - u*S"
I = "0.3*S*I - 0.1*I"
[cost]
running = "I + linear*u + square*u^2"
"""


def unlike(name):
    """A model in models/, none of which resembles a built-in one."""
    return load_scenario(str(Path(__file__).with_name("models") / f"{name}.toml"))


def two_wells(tilt):
    return unlike("two-wells").changed({"tilt": tilt})


def lower_well(tilt):
    """The least cost of `two_wells`. The control is constant, so it is a quartic in the end."""
    cost = Polynomial([11, tilt - 4, -2 + 1 / 4, 0, 1])
    return min(cost(root.real) for root in cost.deriv().roots())


def cold(scenario):
    memory.forget()
    return solve(scenario)


def followed(scenario):
    """As a slider step is solved."""
    return solve(scenario, follow=memory.RECENT)


def kinds(result):
    return {control: [arc["kind"] for arc in arcs] for control, arcs in result.arcs.items()}


def junctions(result):
    return sorted(arc["end"] for arcs in result.arcs.values() for arc in arcs[:-1])


def variant(name, edits=None, **values):
    path = Path(__file__).with_name("models") / f"{name}.toml"
    source = VACCINATION if name == "vaccination" else path.read_text()
    for old, new in (edits or {}).items():
        assert old in source
        source = source.replace(old, new)
    return read_scenario({"model": {"source": source}}).changed(values)


def optimal(scenario):
    result = cold(scenario)
    assert result.status == "optimal", result.message
    return result
