"""Turning a plan into the curves and figures of a result."""

from itertools import pairwise
from typing import Any

import numpy as np

from epidash.model.bundles import bundles
from epidash.model.goal import CEILING
from epidash.model.totals import infected_weights
from epidash.optimal.checks import LIMIT_TOLERANCE, largest_between_samples
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.structure import GIVEN, Structure
from epidash.optimal.formulation.trajectory import INSTANT, SAMPLES, Trajectory, between_samples
from epidash.optimal.indirect.laws import StructureError, law_of
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.batch import Array
from epidash.optimal.reporting.order import clock, order_words
from epidash.optimal.reporting.outcomes import Tally, measure_plan, tally_fields
from epidash.optimal.reporting.words import describe_control, describe_price
from epidash.optimal.result import Arc, ArcKind, GappedSeries, Limit, Series

_POINTS_WANTED, _CURVE_POINTS_WANTED = 160, 24
_SAMPLINGS = {steps: between_samples(np.linspace(0, 1, steps + 1)) for steps in (1, 2, 4, 8, 16)}


def _steps_for(points: int, elements: int) -> int:
    return next((steps for steps in _SAMPLINGS if steps * elements >= points), max(_SAMPLINGS))


class Sampler:
    """Picks the times that a result lists: enough to draw, and both sides of every jump."""

    def __init__(self, plan: Trajectory, structure: Structure) -> None:
        problem, count = plan.problem, len(plan.lengths)
        controls = plan.values[..., problem.system.controls]
        # The few elements on which a control curves must not be starved by a long, quiet tail.
        curves = (np.ptp(controls, axis=1) > 1e-3 * plan.control_ranges).any(axis=1)
        usual = _steps_for(_POINTS_WANTED, count)
        steps = max(usual, _steps_for(_CURVE_POINTS_WANTED, curves.sum()) * curves.any())
        self._weights = _SAMPLINGS[steps]
        gaps = np.abs(controls[1:, 0] - controls[:-1, -1]) > 1e-6 * plan.control_ranges
        jumps = gaps.any(axis=1) | np.isin(
            plan.knots[1:-1], [*structure.times, *problem.timetable.jumps]
        )
        self._kept = curves[:, None] | (np.arange(steps + 1) % (steps // usual) == 0)
        self._kept[:-1, -1] = jumps
        times = plan.knots[:-1, None] * (1 - SAMPLES) + plan.knots[1:, None] * SAMPLES
        self.time = self(times[..., None])[:, 0]

    def __call__(self, sampled: Array) -> Array:
        """From values by element and sample, to one row for each listed time."""
        first = sampled[:, :1]
        values = first + self._weights @ (sampled - first)
        values[:, 0], values[:, -1] = sampled[:, 0], sampled[:, -1]
        return values[self._kept]


def named(names: Any, rows: Array) -> Series:
    values = rows.T + 0.0
    if not np.isfinite(values).all():
        values = np.nan_to_num(values, posinf=1e300, neginf=-1e300)
    return dict(zip(names, values.tolist(), strict=True))


def own_cost(problem: Problem, minimised: float) -> float:
    """The cost with the sign that the model's file gives it."""
    return float(-minimised if problem.system.model.maximise else minimised) + 0.0


def by_state(problem: Problem, rows: Array) -> Series:
    """A column for each state, without those that only serve a goal."""
    names = problem.system.model.written.states
    return named(names, rows[:, : len(names)])


def all_infected(problem: Problem, states: Array) -> Array:
    """The infected in the whole population, from states along the last axis."""
    system = problem.system
    return states[..., list(system.symbols.infected)] @ infected_weights(system.model, problem.data)


def _in_words(
    problem: Problem, arcs: dict[str, list[Arc]], time: Array, controls: Array
) -> dict[str, str]:
    """A sentence for each control, and one in all for a grouped control."""
    model, words = problem.system.model, {}
    names = list(model.controls)
    for bundle in bundles(model, "controls"):
        if bundle.over:
            values = dict(zip(model.parameters, problem.data.tolist(), strict=False))
            course = {"time": time, "controls": dict(zip(names, controls.T, strict=True))}
            when = clock(model, problem.review, problem.delay, time[-1] - time[0])
            words[bundle.name] = (
                f"{bundle.label}: {order_words(model, values, bundle, course, when)}"
            )
        else:
            j = names.index(bundle.name)
            words[bundle.name] = describe_control(
                problem, j, arcs[bundle.name], time, controls[:, j]
            )
    return words


def plan_fields(
    plan: Trajectory, structure: Structure, sampler: Sampler, idle: Tally | None
) -> dict[str, Any]:
    """The fields that any plan has, optimal or not."""
    problem, system, symbols = plan.problem, plan.problem.system, plan.problem.system.symbols
    states = sampler(plan.sampled(system.states))
    controls = sampler(plan.sampled(system.controls)).clip(problem.lower, problem.upper)
    names, definitions = system.plotted
    arcs = held_arcs(plan) if problem.review else arcs_of(problem, structure)
    infected = all_infected(problem, plan.sampled(system.states))[..., None]
    tally = measure_plan(plan)
    return {
        "cost": tally.cost if system.model.minimised else own_cost(problem, plan.cost),
        **tally_fields(system.model, tally, idle),
        "objective": plan.objective,
        "final_time": plan.final_time,
        "time": sampler.time.tolist(),
        "states": by_state(problem, states),
        "controls": named(symbols.control_names, controls),
        "definitions": named(names, sampler(definitions(plan.samples, problem.data)[0])),
        "arcs": arcs,
        "plan": _in_words(problem, arcs, sampler.time, controls),
        "peak_infected": float(largest_between_samples(infected).max())
        if symbols.infected
        else None,
    }


def evidence_fields(candidate: Candidate, sampler: Sampler) -> dict[str, Any]:
    plan, system = candidate.plan, candidate.plan.problem.system
    symbols = system.symbols
    formulas, clebsch = ({}, {}) if plan.problem.review else _formulas(candidate, sampler)
    return {
        "costates": by_state(plan.problem, sampler(plan.sampled(system.costates))),
        "switching": named(symbols.control_names, sampler(plan.survey.switching)),
        "hamiltonian": named("H", sampler(plan.survey.hamiltonian))["H"],
        "checks": candidate.verdict.checks,
        "formula_controls": formulas,
        "legendre_clebsch": clebsch,
    }


def arcs_of(problem: Problem, structure: Structure) -> dict[str, list[Arc]]:
    system, shapes = problem.system, classify(problem).shapes
    arcs: dict[str, list[Arc]] = {}
    for name, shape, track in zip(
        system.symbols.control_names, shapes, structure.tracks, strict=True
    ):
        arcs[name] = []
        for rule, start, end in track:
            if isinstance(rule, int):
                held = system.constraint_names[rule]
                arcs[name].append(Arc(kind="boundary", start=start, end=end, constraint=held))
            else:
                free: ArcKind = "interior" if shape == "curved" else "singular"
                kind = free if rule == "free" else "interior" if rule == "idle" else rule
                arcs[name].append(Arc(kind=kind, start=start, end=end))
    return arcs


def held_arcs(plan: Trajectory) -> dict[str, list[Arc]]:
    """One arc for each run of periods at one level. The faint levels of a tie do not count."""
    problem, system = plan.problem, plan.problem.system
    lower, upper, _ = system.levels(plan.samples[..., :1], problem.data)
    ranges = positive_or_one(plan.control_ranges)
    arcs: dict[str, list[Arc]] = {name: [] for name in system.symbols.control_names}
    for j, own in enumerate(arcs.values()):
        levels = plan.values[:, 0, system.controls][:, j]
        faint = 1e-4 * np.ptp(plan.values[..., system.controls] / ranges) * ranges[j]
        for bound in (lower[..., j].max(axis=1), upper[..., j].min(axis=1)):
            levels = np.where(np.abs(levels - bound) < 10 * faint, bound, levels)
        changes = np.flatnonzero(np.abs(np.diff(levels)) > faint) + 1
        for first, last in pairwise([0, *changes, len(levels)]):
            kind: ArcKind = "interior"
            if levels[first] <= lower[first:last, :, j].max() + faint:
                kind = "min"
            elif levels[first] >= upper[first:last, :, j].min() - faint:
                kind = "max"
            own.append(Arc(kind=kind, start=float(plan.knots[first]), end=float(plan.knots[last])))
    return arcs


def limits_of(plan: Trajectory, sampler: Sampler) -> dict[str, Limit]:
    problem, system = plan.problem, plan.problem.system
    if not system.nc:
        return {}
    _, _, excess, left, right = plan.outcomes
    densities = plan.sampled(system.multipliers)
    prices = (densities * plan.sample_weights[..., None]).sum(axis=(0, 1)) + plan.masses.sum(axis=0)
    instant = (plan.lengths < 2 * INSTANT * problem.span)[:, None]
    masses = plan.masses.copy()
    masses[:-1] += instant * densities[:, 0] * plan.lengths[:, None]
    densities = densities * ~instant[..., None]
    flipped = system.left_is_fixed & ~system.right_is_fixed
    values, bounds = np.where(flipped, right, left), np.where(flipped, left, right)
    curves = [named(system.constraint_names, sampler(rows)) for rows in (values, bounds, densities)]
    limits = {}
    for k, name in enumerate(system.constraint_names):
        on_path = system.on_path[k]
        price = float(prices[k] if system.is_equality[k] else max(0.0, prices[k]))
        closest = excess[..., k].max() if on_path else excess[-1, -1, k]
        active = bool(closest > -10 * LIMIT_TOLERANCE * plan.limit_scales[k])
        matters = active and abs(price) * plan.limit_scales[k] > 1e-7 * plan.objective_size
        knots = np.flatnonzero(masses[:, k] > 0) if on_path else np.arange(0)
        limits[name] = Limit(
            kind=system.kinds[k],
            active=active,
            value=curves[0][name] if on_path else float(values[-1, -1, k]),
            bound=curves[1][name] if on_path else float(bounds[-1, -1, k]),
            multiplier=curves[2][name] if on_path else price,
            jumps=[{"time": float(plan.knots[n]), "size": float(masses[n, k])} for n in knots],
            shadow_price=price if active else 0.0,
            words=describe_price(problem, name, float(bounds[-1, -1, k]), price) if matters else "",
        )
    limits.pop(CEILING, None)
    return limits


def _formulas(candidate: Candidate, sampler: Sampler) -> tuple[GappedSeries, GappedSeries]:
    """Singular and boundary formulas, fed with the checks' own states and costates."""
    plan, structure, verdict = candidate.plan, candidate.structure, candidate.verdict
    problem, system = plan.problem, plan.problem.system
    classification = classify(problem)
    points = plan.samples.copy()
    points[..., 1 : 1 + 2 * system.nx] = np.concatenate([verdict.states, verdict.costates], axis=-1)
    values = np.full((2, *points.shape[:2], system.nu), np.nan)
    phases = np.searchsorted(structure.times, plan.sample_time[:, 4]) - 1
    for phase, mode in enumerate(structure.modes):
        by_formula = [
            rule not in GIVEN and (rule != "free" or shape == "linear")
            for rule, shape in zip(mode, classification.shapes, strict=True)
        ]
        if any(by_formula) and (inside := phases == phase).any():
            try:
                computed = law_of(classification, mode).formulas(points[inside], problem.data)
            except StructureError:
                continue
            values[:, inside] = np.where(by_formula, computed, np.nan)
    formulas, clebsch = (_with_gaps(system.symbols.control_names, sampler(rows)) for rows in values)
    return formulas, clebsch


def _with_gaps(names: Any, rows: Array) -> GappedSeries:
    return {
        name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
        for name, values in zip(names, rows.T, strict=True)
        if np.isfinite(values).any()
    }
