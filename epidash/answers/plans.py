"""Answers that hold one plan: the optimum, its simpler version, and a user's own policy."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NotRequired, Self, TypedDict

from epidash import optimal
from epidash.answers.answer import Answer, Columns, Figures, Outcomes, Series, Shown, tagged, timed
from epidash.answers.plotting import one_above
from epidash.documents import Json
from epidash.figures import beat, plan
from epidash.figures.controls import controls_figure
from epidash.figures.dating import on_calendar
from epidash.figures.sensitivity import steps_figure
from epidash.scenario import Scenario


def _lasts(time: list[float]) -> bool:
    """No time passes when the target holds at the start."""
    return bool(time) and time[-1] > time[0]


@dataclass(frozen=True)
class Result(optimal.Result, Shown):
    """A plan with its evidence. Only the status `optimal` means that every check passed.

    An `infeasible` result holds the closest attempt, and a `failed` one holds no plan.
    Its table has a row for each time. Figures: plan, states, controls and costates.
    """

    task: ClassVar[str] = "solve"

    @classmethod
    def _from(cls, content: Json, options: Json) -> Self:
        return cls(**content)

    def _columns(self, scenario: Scenario) -> Columns:
        columns = self.states | self.definitions | self.controls
        columns |= tagged("costate", self.costates) | tagged("switching", self.switching)
        return timed(scenario, self.time, columns)

    def _figures(self, scenario: Scenario) -> Figures:
        model, result = scenario.model, self.to_json()

        def states() -> Json:
            return on_calendar(scenario, plan.states_figure(model, result))

        def controls() -> Json:
            return on_calendar(scenario, controls_figure(model, result, switching=False))

        figures = {"plan": lambda: one_above(states(), controls())}
        figures |= {"states": states, "controls": controls}
        if self.costates:
            figures["costates"] = lambda: on_calendar(scenario, plan.costates_figure(model, result))
        return figures if _lasts(self.time) else {}


class Hint(TypedDict):
    """A stretch of time in which it would pay to change a control."""

    control: str
    change: Literal["raise", "lower"]
    gain: float
    start: float
    end: float
    best: Annotated[float, "the time at which it pays most"]


class Broken(TypedDict):
    """A limit at its worst moment."""

    name: str
    time: float
    value: float
    bound: float
    mend: Hint | None


class Simulation(Answer):
    """A user's own policy, beside the optimum. Its status is `simulated` or `failed`.

    Its table has a row for each time. Figures: states, controls and switching.
    """

    task = "simulate"
    policy: Annotated[dict[str, list[list[float]]], "each control's [time, level] steps, as cut"]
    outcomes: Annotated[Outcomes, "each of the model's outcomes"]
    cost: Annotated[float | None, "the model's own cost"]
    final_time: Annotated[float | None, "when the run ends"]
    peak_infected: Annotated[float | None, "the peak of the infected states"]
    objective: Annotated[float | None, "what the scenario minimises"]
    optimum: Annotated[float | None, "the optimal plan's objective, if there is a checked one"]
    gap: Annotated[float | None, "objective less optimum; it counts only if nothing is broken"]
    broken: Annotated[list[Broken], "the limits that it breaks"]
    priced: Annotated[list[str], "the limits whose shadow prices are in `switching`"]
    hints: Annotated[list[Hint], "where to change it, the most promising first"]
    time: Annotated[list[float], "the times of every series"]
    states: Annotated[Series, "each state's course"]
    controls: Annotated[Series, "the levels applied, after any delay, reviews and bounds"]
    switching: Annotated[Series, "above zero, more of the control pays"]

    def _columns(self, scenario: Scenario) -> Columns:
        columns = self.states | self.controls | tagged("switching", self.switching)
        return timed(scenario, self.time, columns)

    def _figures(self, scenario: Scenario) -> Figures:
        figures = {
            "states": lambda: on_calendar(scenario, beat.course_figure(scenario, self, None)),
            "controls": lambda: on_calendar(scenario, beat.applied_figure(scenario.model, self)),
            "switching": lambda: on_calendar(scenario, beat.switching_figure(scenario.model, self)),
        }
        return figures if _lasts(self.time) else {}


class Quantity(TypedDict):
    """A number that describes a plan: the cost, `outcomes.NAME`, a switch's time or a level."""

    name: str
    label: str
    value: float


class Step(TypedDict):
    start: float
    end: float
    level: float


class Outline(TypedDict):
    """A plan without its states and its evidence."""

    cost: float
    final_time: float
    outcomes: Outcomes
    plan: dict[str, str]
    time: list[float]
    controls: Series


class Stepwise(Outline):
    """A plan in constant steps. Derivatives are given where its dates are free to move."""

    steps: dict[str, list[Step]]
    extra_cost: float
    quantities: NotRequired[list[Quantity]]
    derivatives: NotRequired[dict[str, dict[str, float | None]]]


class SimplerPlan(Answer):
    """The plan in constant steps: `simplified`, or `optimal` if the optimum has that form.

    Its table has a row for each step. Figure: steps.
    """

    task = "steps"
    stepwise: Annotated[Stepwise | None, "the plan in steps, if one was found"]
    optimum: Annotated[Outline | None, "the optimal plan that it stands in for"]

    def _columns(self, scenario: Scenario) -> Columns:
        schedule = self.stepwise["steps"] if self.stepwise else {}
        rows = [{"control": name, **step} for name, steps in schedule.items() for step in steps]
        columns: dict[str, Any] = {
            key: [row[key] for row in rows] for key in ("control", "start", "end", "level")
        }
        if calendar := scenario.calendar:
            columns |= {
                f"{k}_date": list(map(calendar.moment, columns[k])) for k in ("start", "end")
            }
        return columns

    def _figures(self, scenario: Scenario) -> Figures:
        if not (self.stepwise and self.optimum and _lasts(self.optimum["time"])):
            return {}
        best, steps = {**self.optimum, "scenario": self.scenario}, dict(self.stepwise)
        return {"steps": lambda: on_calendar(scenario, steps_figure(scenario.model, best, steps))}
