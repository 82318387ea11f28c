"""From a scenario to a result."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epidash.optimal.checks import make_check
from epidash.optimal.direct.detect import rough_structure
from epidash.optimal.formulation.problem import Problem, Start
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.integrate import IntegrationError
from epidash.optimal.reporting import diagnosis, report
from epidash.optimal.reporting.afterwards import afterwards
from epidash.optimal.reporting.alternatives import close_alternatives
from epidash.optimal.reporting.idle import doing_nothing
from epidash.optimal.reporting.obstacle import explain
from epidash.optimal.reporting.outcomes import Tally, measure, tally_fields
from epidash.optimal.result import Result
from epidash.optimal.search.feasibility import Attempt
from epidash.optimal.search.memory import RECENT, Answer, Memory
from epidash.optimal.search.optimise import optimise
from epidash.scenario import Scenario


def solve(scenario: Scenario, start: Start | None = None, follow: Memory | None = None) -> Result:
    """The best plan found, with the checks that it passed or failed. Not thread-safe.

    It is searched for in full, unless `follow` holds a nearby solution that carries over.
    """
    return solve_in_full(scenario, start, follow)[0]


def prepare(scenario: Scenario, search: bool = False) -> None:
    """Compile and remember what later steps near `scenario` will need."""
    solve(scenario, follow=None if search else RECENT)


def solve_in_full(
    scenario: Scenario, start: Start | None = None, follow: Memory | None = None
) -> tuple[Result, Candidate | None]:
    """The result, and the candidate behind it for further analysis."""
    if start and scenario.goal:  # a total that `start` does not give is counted from there on
        usual = Problem.of(scenario)
        stated = dict(zip(usual.system.symbols.state_names, usual.initial.tolist(), strict=True))
        start = replace(start, states={**stated, **start.states})
    problem = Problem.of(scenario, start)
    with np.errstate(all="ignore"):
        try:
            answer = optimise(problem, follow)
        except IntegrationError:
            message = diagnosis.cannot_integrate(problem)
            return Result("failed", message, scenario.to_json(), searched=True), None
    return result_of(scenario, problem, answer, None if answer.searched else follow), answer.best


@np.errstate(all="ignore")
def result_of(
    scenario: Scenario, problem: Problem, answer: Answer, follow: Memory | None = None
) -> Result:
    """An answer's curves and words. `follow` serves the solves that explain an impossible one."""
    idle, tally = doing_nothing(problem)
    result = partial(
        Result,
        scenario=scenario.to_json(),
        idle=idle,
        searched=answer.searched,
    )
    if answer.best:
        plan, structure = answer.best.plan, answer.best.structure
        sampler = report.Sampler(plan, structure)
        return result(
            "optimal" if answer.best.verdict.passed else "unverified",
            diagnosis.of_plan(answer.best, answer),
            alternatives=close_alternatives(answer.branches, tally),
            after=afterwards(plan) if answer.searched else None,  # a step cannot spare 1 ms
            limits=report.limits_of(plan, sampler),
            **report.plan_fields(plan, structure, sampler, tally),
            **report.evidence_fields(answer.best, sampler),
        )
    if answer.attempt:
        message, obstacle = explain(scenario, answer.attempt, follow)
        message = f"{message} {diagnosis.left_out(problem, answer)}".strip()
        return result(
            "infeasible", message, obstacle=obstacle, **_attempt_fields(answer.attempt, tally)
        )
    if answer.starts_at_target:
        return result("optimal", diagnosis.NOTHING_TO_DO, **_no_plan(problem, tally))
    return result("failed", diagnosis.not_converged(problem, answer))


def _attempt_fields(attempt: Attempt, idle: Tally | None) -> dict[str, Any]:
    structure = rough_structure(attempt.grid)
    sampler = report.Sampler(attempt.plan, structure)
    limits = report.limits_of(attempt.plan, sampler)
    return {**report.plan_fields(attempt.plan, structure, sampler, idle), "limits": limits}


def _no_plan(problem: Problem, idle: Tally | None) -> dict[str, Any]:
    """The fields of a plan that ends as it begins."""
    system, symbols, now = problem.system, problem.system.symbols, problem.start_time
    point = np.concatenate([[now], problem.initial, problem.idle])
    _, final_cost, excess, left, right = system.outcomes(point, problem.data)
    point = np.concatenate(
        [[now], problem.initial, np.zeros(system.nx), problem.idle, np.zeros(system.nc)]
    )
    costates = point[1:][system.costates] = system.transversality(point, problem.data)[0]
    hamiltonian, _, switching, *_ = system.pointwise(point, problem.data)
    names, definitions = system.plotted
    breach = excess / problem.limit_scales(left[None], right[None])
    names_now = (*symbols.state_names, *symbols.control_names)
    series = dict(zip(names_now, np.append(problem.initial, problem.idle)[:, None], strict=True))
    values = dict(zip(symbols.parameter_names, problem.data, strict=False))
    tally = measure(system.model, values, [now], series)
    return {
        "cost": tally.cost,
        **tally_fields(system.model, tally, idle),
        "objective": problem.objective(float(final_cost[0]), now),
        "final_time": now,
        "time": [now],
        "states": report.by_state(problem, problem.initial[None]),
        "controls": report.named(symbols.control_names, problem.idle[None]),
        "costates": report.by_state(problem, costates[None]),
        "switching": report.named(symbols.control_names, switching[None]),
        "definitions": report.named(names, definitions(point, problem.data)[0][None]),
        "hamiltonian": hamiltonian.tolist(),
        "arcs": {name: [] for name in symbols.control_names},
        "plan": {name: f"{c.label}: no action needed" for name, c in system.model.controls.items()},
        "checks": [make_check("constraints", breach[system.at_end].max())],
        "peak_infected": float(problem.initial[list(symbols.infected)].sum())
        if symbols.infected
        else None,
    }
