import math

import pytest

from epidash.analysis.threshold.report import basic_number, effective_numbers, threshold
from epidash.errors import InputError
from epidash.scenario import load_scenario


def scenario(infected, definitions="", **states):
    """A model from each state's (initial value, rate)."""
    lines = ['format = 1\ntitle = "Test"\ntime_unit = "days"\nhorizon = 10', "[states]"]
    lines += [
        f"{name} = {{ initial = {start}, infected = {str(name in infected).lower()} }}"
        for name, (start, _) in states.items()
    ]
    lines += ["[controls]\nu = { min = 0, max = 0.5 }", "[definitions]", definitions, "[dynamics]"]
    return load_scenario(
        "\n".join(lines + [f'{name} = "{rate}"' for name, (_, rate) in states.items()])
    )


def test_sird_matches_the_published_numbers():
    answer = threshold(load_scenario("sird"))
    idle, full = answer["idle"], answer["full"]
    assert (idle["R0"], full["R0"]) == pytest.approx((3.8992, 0.51499), rel=2e-5)
    assert full["controls"] == {"u1": 0.4, "u2": 0.2}
    [endemic] = idle["endemic"]
    assert endemic["states"] == pytest.approx({"S": 7468312, "I": 3850.6, "R": 21431564}, rel=2e-5)
    stabilities = [
        item["stability"] for item in (idle["disease_free"], endemic, full["disease_free"])
    ]
    assert stabilities == ["unstable", "stable", "stable"]
    assert full["endemic"] == []


@pytest.mark.parametrize(
    ("name", "number", "reason"),
    [
        ("simr", 1.1 / 0.11, ""),
        ("seir-normalized", 1.1 * 0.5 / (0.51 * 0.31), ""),
        ("sir", 0.02 * 95 / 0.5, "closed"),
        ("lockdown", 2 * 0.99, "closed"),
        ("seir", 0.001 * 1000 * 0.5 / (1.0 * 0.8), "keeps growing"),
        ("seir-classical", 1.1 * 1000 / 1165 * 0.5 / (0.5099 * 0.3099), "keeps growing"),
    ],
)
def test_built_in_models_against_their_formulas(name, number, reason):
    idle = threshold(load_scenario(name))["idle"]
    assert idle["R0"] == pytest.approx(number)
    assert reason in idle["reason"]
    assert basic_number(load_scenario(name)) == (idle["R0"], bool(reason))


MODELS = {
    "susceptibles left out": (
        scenario("i", i=(0.1, "0.6*(1 - u)*(1 - i)*i - 0.2*i")),
        3,
        {"i": 2 / 3},
    ),
    "factored": (
        scenario("I", S=(50, "1 - 0.01*S - 0.005*S*I"), I=(1, "-(0.1 - 0.005*S)*I")),
        5,
        {"S": 20, "I": 8},
    ),
    "a conserved population": (
        scenario(
            "I",
            'N = "S + I + R"\nnew = "0.4*S*I/N"',
            S=(9e7, "0.1*R - new"),
            I=(1e7, "new - 0.1*I"),
            R=(0, "0.1*I - 0.1*R"),
        ),
        4,
        {"S": 2.5e7, "I": 3.75e7, "R": 3.75e7},
    ),
    "logistic births": (
        scenario("I", S=(10, "S*(1 - S/1000) - 0.002*S*I"), I=(1, "0.002*S*I - I")),
        2,
        {"S": 500, "I": 250},
    ),
    "hosts and mosquitoes": (
        scenario("hm", h=(0.1, "0.8*m*(1 - h) - 0.1*h"), m=(0, "0.25*h*(1 - m) - 0.5*m")),
        2,
        {"h": 2 / 3, "m": 0.25},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_other_ways_of_writing_a_model(name):
    model, number, levels = MODELS[name]
    idle = threshold(model)["idle"]
    assert (idle["R0"], idle["at"]) == (pytest.approx(number), "disease-free")
    assert idle["disease_free"]["stability"] == "unstable"
    assert [(item["states"], item["stability"]) for item in idle["endemic"]] == [
        (pytest.approx(levels), "stable")
    ]


@pytest.mark.parametrize("bounds", ["min = -10, max = 20, idle = 0", "min = 0, max = 5", "min = 0"])
def test_a_wide_bound_does_not_hide_the_infections(bounds):
    source = scenario(
        "EI", S=(0.99, "-(1-u)*S*I"), E=(0, "(1-u)*S*I - E"), I=(0.01, "E - 0.25*I")
    ).model.source.replace("min = 0, max = 0.5", bounds)
    assert threshold(load_scenario(source))["idle"]["R0"] == pytest.approx(3.96)


def test_branching_progression_is_not_new_infection():
    model = scenario(
        "EAI",
        'force = "0.001*(I + 0.5*A)"',
        S=(1000, "-force*S"),
        E=(0, "force*S - 0.2*E"),
        A=(0, "0.4*0.2*E - 0.25*A"),
        I=(1, "(1 - 0.4)*0.2*E - 0.5*I"),
    )
    assert basic_number(model)[0] == pytest.approx(0.4 * 0.5 / 0.25 + 0.6 / 0.5)


def test_age_groups_against_their_contact_matrix():
    model = scenario(
        ["I1", "I2"],
        'young = "0.5*I1 + 0.1*I2"\nold = "0.2*I1 + 0.3*I2"',
        S1=(0.3, "-young*S1"),
        I1=(0.01, "young*S1 - 0.1*I1"),
        S2=(0.7, "-old*S2"),
        I2=(0, "old*S2 - 0.1*I2"),
    )
    assert basic_number(model) == (pytest.approx(1.8 + math.sqrt(0.3**2 + 0.3 * 1.4)), True)


def test_infection_that_uses_up_the_pathogen():
    model = scenario(
        "IV", T=(100, "1 - 0.01*T - 0.01*T*V"), I=(0, "0.01*T*V - I"), V=(1, "8*I - 3*V - 0.01*T*V")
    )
    assert basic_number(model)[0] == pytest.approx(8 * 1 / (3 + 1))


@pytest.mark.parametrize(
    ("states", "unmarked", "number"),
    [
        ({"S": (1, "-0.5*S*I"), "E": (0, "0.5*S*I - E"), "I": (0.1, "E - 0.25*I")}, ["E"], 2),
        ({"S": (9, "1 - S*B - 0.1*S"), "I": (1, "S*B - 2*I"), "B": (0, "3*I - 5*B")}, ["B"], 3),
        ({"S": (1, "R - 0.5*S*I"), "I": (0.1, "0.5*S*I - I"), "R": (0, "I - R")}, [], 0.55),
    ],
    ids=["latent stage", "reservoir", "waning immunity"],
)
def test_states_that_carry_infection_without_being_marked(states, unmarked, number):
    answer = threshold(scenario("I", **states))
    assert (answer["unmarked"], answer["idle"]["R0"]) == (unmarked, pytest.approx(number))


def test_incidence_with_no_slope_at_zero_gives_no_number():
    idle = threshold(scenario("I", S=(9, "1 - 0.1*S - S*I^0.9"), I=(1, "S*I^0.9 - I")))["idle"]
    assert (idle["R0"], idle["disease_free"]["stability"]) == (None, "unknown")


def test_a_backward_bifurcation_shows_both_endemic_states():
    idle = threshold(scenario("i", i=(0.1, "0.9*(1 + 4*i)*(1 - i)*i - i")))["idle"]
    assert idle["R0"] == pytest.approx(0.9)
    assert [item["stability"] for item in idle["endemic"]] == ["stable", "unstable"]


@pytest.mark.parametrize(
    ("rate", "number", "reason"),
    [
        ("(0.4 + 0.2*cos(t))*(1 - i)*i - 0.2*i", 2.7, "change with time"),
        ("0.001 + 0.6*(1 - i)*i - 0.2*i", 2.7, "from outside"),
        ("0.6*i - 0.2*i", 3, ""),
    ],
)
def test_unusual_models_say_what_is_missing(rate, number, reason):
    idle = threshold(scenario("i", i=(0.1, rate)))["idle"]
    assert idle["R0"] == pytest.approx(number)
    assert reason in idle["reason"]


def test_no_recovery_and_no_infected_state():
    assert basic_number(load_scenario("sir").changed({"gamma": 0}))[0] == math.inf
    assert basic_number(load_scenario("simr").changed({"c": 0, "i0": 0}))[0] == 0
    with pytest.raises(InputError, match="infected"):
        threshold(scenario("", x=(1, "-x")))


def test_the_effective_number_follows_susceptibles_and_controls():
    states = {"s": [0.9, 0.4], "i": [0.1, 0.3], "m": [0, 0.2]}
    course = {"time": [0, 1], "states": states, "controls": {"u": [0, 0], "v": [0, 0.8]}}
    simr = load_scenario("simr")
    assert effective_numbers(simr, course) == pytest.approx([9, 0.44 / 0.91])
    del course["controls"]
    assert effective_numbers(simr, course) == pytest.approx([9, 4])
