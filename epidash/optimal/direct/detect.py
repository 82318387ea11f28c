"""Reading the arcs off a grid solution."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.direct.ringing import steadied
from epidash.optimal.direct.transcription import END, MIDDLE, GridPlan
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.dates import Dates
from epidash.optimal.formulation.problem import positive_or_one
from epidash.optimal.formulation.structure import BOUNDS, Rule, Stretch, Structure, runs_of
from epidash.optimal.formulation.trajectory import FAINT, Trajectory
from epidash.optimal.indirect.violations import IMMATERIAL, idle_rule
from epidash.optimal.numerics.batch import Array

_AT_BOUND = 2e-3
_CLOSER_SOLVE = 1e3
_LONGEST_SWITCH = 2  # intervals; a longer run between the bounds is an arc of its own


def detect(grid: GridPlan, plan: Trajectory, literal: bool = False) -> Structure:
    """`plan` is the traced `grid`, with one element for each interval.

    Where a control hardly moves the Hamiltonian, its level is taken for noise, unless `literal`.
    It is not noise if a limit's price cancels the control's cost, so that only its total counts.
    """
    assert grid.reached is not None and grid.prices is not None
    problem, system = plan.problem, plan.problem.system
    shares, shapes = grid.shares.mean(axis=1), classify(problem).shapes
    active, contacts = _active_limits(grid, plan)
    placed = np.column_stack([_placed(plan, shares[:, j], j) for j in range(system.nu)])
    rules = [_rules(plan, placed[:, j], j, literal) for j in range(system.nu)]
    held = _hold_limits(plan, rules, placed, active)
    contacts |= _touches(grid, plan, held)
    tracks: list[list[Stretch]] = [[] for _ in shapes]
    # Any control may jump on a date, so each window between dates is read by itself.
    dates = np.flatnonzero(problem.timetable.is_jump(grid.knots[1:-1])) + 1
    for (first, last), j in product(pairwise([0, *dates, len(shares)]), range(system.nu)):
        own, knots = rules[j][first:last], grid.knots[first : last + 1]
        if shapes[j] == "curved":
            tracks[j] += _curved_track(own, knots)
        else:
            tracks[j] += _linear_track(own, shares[first:last, j], knots, 0.02 / _width(plan, j))
    tracks = _synchronised(tracks, grid.knots)
    for j, track in enumerate(tracks):
        for arc, following in pairwise(track):
            if arc.end in grid.knots[dates]:
                continue
            # A boundary control that fades into its bound leaves the limit tangentially.
            if (
                isinstance(arc.rule, int)
                and system.holders[arc.rule].get(j) == 1
                and following.rule in BOUNDS
            ):
                level = shares[max(np.searchsorted(grid.knots, arc.end) - 2, 0), j]
                if abs(level - BOUNDS.index(following.rule)) < 0.15:
                    contacts[arc.end] = arc.rule
            # One that sets out from its bound meets the limit tangentially.
            if isinstance(following.rule, int) and arc.rule in BOUNDS:
                level = shares[min(np.searchsorted(grid.knots, arc.end) + 1, len(shares) - 1), j]
                near = abs(level - BOUNDS.index(arc.rule)) < 0.15
                if near and system.holders[following.rule].get(j) == 1:
                    contacts[arc.end] = following.rule
    free_end = problem.free_time and plan.duration < (1 - 1e-6) * problem.span
    free_end &= not problem.timetable.is_jump(plan.knots[-1:])[0]
    pressing = plan.masses[0] * plan.limit_scales > 1e-5 * plan.objective_size
    opening = frozenset(np.flatnonzero(pressing).tolist())
    return Structure.from_tracks(
        tracks, contacts, _binding(grid, plan), free_end, Dates.of(problem), opening
    )


def readings(grid: GridPlan, plan: Trajectory) -> list[Structure]:
    """The structures that a grid may stand for, the likeliest first."""
    plain = detect(grid, plan)
    if not plan.problem.system.on_path.any():
        return [plain]
    return list(dict.fromkeys([steadied(detect(grid, plan, literal=True), grid, plan), plain]))


def _hold_limits(
    plan: Trajectory, rules: list[list[Rule]], placed: Array, active: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Give active limits to the controls that lie between their bounds; return those so held."""
    system, held = plan.problem.system, np.zeros_like(active)
    inside = (placed > _AT_BOUND) & (placed < 1 - _AT_BOUND)
    inside &= _influence(plan) * plan.duration > 1e-5
    for n in np.flatnonzero(active.any(axis=1)):
        limits, movable = np.flatnonzero(active[n]).tolist(), np.flatnonzero(inside[n]).tolist()
        for j in movable:
            if holding := [k for k in limits if j in system.reach[k][1]]:
                rules[j][n] = limit = min(holding, key=lambda k: held[n, k])
                held[n, limit] = True
        for k, j in product(limits, movable):
            if not held[n, k] and rules[j][n] == "free" and j in system.holders[k]:
                rules[j][n], held[n, k] = k, True
    return held


def _touches(grid: GridPlan, plan: Trajectory, held: NDArray[np.bool_]) -> dict[float, int]:
    """Where a limit of the first order has a price, though no control holds the plan on it."""
    assert grid.reached is not None and grid.prices is not None
    system, touches = plan.problem.system, {}
    for k in np.flatnonzero(system.on_path & system.at_end).tolist():
        prices = (
            grid.prices[..., k].sum(axis=1).clip(0) * plan.limit_scales[k] / plan.objective_size
        )
        for reached, first, last in runs_of(np.any(grid.reached[..., k], axis=1).flat):
            alone = last < len(prices) and not held[first:last, k].any()
            if system.reach[k][0] == 1 and reached and alone and prices[first:last].sum() > 1e-3:
                time = np.average(grid.knots[first + 1 : last + 1], weights=prices[first:last])
                touches[float(time)] = k
    return touches


def _influence(plan: Trajectory) -> Array:
    """By interval and control: the share of the objective that it can move in a unit of time."""
    sizes = plan.survey.switching_size.mean(axis=1) * plan.has_choice
    if len(plan.problem.system.free_states):  # such a grid is solved closely enough for a tie-break
        sizes = sizes * _CLOSER_SOLVE
    return sizes * plan.control_ranges / plan.objective_size


def ended_sooner(structure: Structure, plan: Trajectory) -> Structure | None:
    """The arcs cut where the final limits are first met, if the grid goes on and that does not pay.

    Where time costs next to nothing, a grid's own error can outweigh it and prolong the plan.
    """
    problem, time = plan.problem, plan.sample_time.ravel()
    if not problem.free_time or problem.system.is_equality.any():
        return None
    running, final, excess = (part.reshape(len(time), -1) for part in plan.outcomes[:3])
    spent = np.append(0, np.cumsum(np.diff(time) * (running[1:, 0] + running[:-1, 0]) / 2))
    objective = problem.cost_weight * (spent + final[:, 0]) + problem.time_weight * time
    missed = (excess > 0) & ~problem.system.on_path
    end = int(np.argmin(np.where(missed.any(axis=1), np.inf, objective)))
    binding = frozenset(np.flatnonzero(missed[max(end - 1, 0)]).tolist())
    ends_there = binding <= structure.binding and time[end] > time[0] + 0.95 * plan.duration
    if end == 0 or not binding or ends_there:
        return None
    return replace(structure, binding=binding, free_end=True).within(time[0], time[end])


def _binding(grid: GridPlan, plan: Trajectory) -> frozenset[int]:
    """The limits that press on the final state. Of two that pin it from both sides, the harder."""
    assert grid.reached is not None and grid.prices is not None
    system, prices = plan.problem.system, grid.prices[-1, END] * plan.limit_scales
    pressing = grid.reached[-1, END] & system.at_end & (prices > 1e-7 * plan.objective_size)
    pressing |= system.is_equality
    points = np.tile(plan.end_point, (system.nc + 1, 1))
    points[:, 1:][:, system.multipliers] = np.eye(system.nc + 1, system.nc)
    costates = system.transversality(points, plan.problem.data)[0]
    normals = (costates[:-1] - costates[-1]) * plan.peaks[system.states]
    normals /= positive_or_one(np.linalg.norm(normals, axis=1, keepdims=True))
    kept: list[int] = []
    for k in np.lexsort((-prices, ~system.is_equality)).tolist():
        if pressing[k] and all(abs(normals[k] @ normals[other]) < 1 - 1e-9 for other in kept):
            kept.append(k)
    return frozenset(kept)


def _active_limits(grid: GridPlan, plan: Trajectory) -> tuple[NDArray[np.bool_], dict[float, int]]:
    """The intervals that run along each path limit, and the points where one is only touched."""
    assert grid.reached is not None and grid.prices is not None
    system = plan.problem.system
    active, touches = grid.reached.any(axis=1) & system.on_path, {}
    for k in np.flatnonzero(system.on_path & system.at_end).tolist():
        if system.reach[k][0] == 1:
            starts_on_it = plan.outcomes[2][0, 0, k] > -1e-5 * plan.limit_scales[k]
            active[:, k] &= np.append(starts_on_it, active[:-1, k])
            continue
        for is_active, first, last in runs_of(active[:, k].tolist()):
            if is_active and last - first <= _LONGEST_SWITCH:
                active[first:last, k] = False
                weights = grid.prices[first:last, [MIDDLE, END], k].clip(1e-300)
                times = plan.sample_time[first:last, [4, 8]]
                if last < len(active) or not grid.reached[-1, END, k]:
                    touches[float(np.average(times, weights=weights))] = k
    return active, touches


def _width(plan: Trajectory, j: int) -> float:
    """A control's range, in units of its scale."""
    reach = plan.control_ranges[j]
    return float((plan.problem.upper[j] - plan.problem.lower[j]) / reach) if reach else 1.0


def _placed(plan: Trajectory, shares: Array, j: int) -> Array:
    """Shares in which the distance from the nearer bound is in units of the control's scale."""
    distance = (np.minimum(shares, 1 - shares) * _width(plan, j)).clip(max=0.5)
    return np.where(shares < 0.5, distance, 1 - distance)


def _rules(plan: Trajectory, shares: Array, j: int, literal: bool) -> list[Rule]:
    """Each interval's rule, leaving path limits aside."""
    problem, survey = plan.problem, plan.survey
    lower, upper = problem.lower[j], problem.upper[j]
    influence = _influence(plan)[:, j]
    if classify(problem).shapes[j] == "concave":  # its slope vanishes where its cost is highest
        gain = np.nan_to_num(survey.total_gain)[..., 0].mean(axis=1)
        influence = np.maximum(influence, gain / plan.objective_size)
    if not (influence * plan.duration > IMMATERIAL).any():
        return [idle_rule(problem.idle[j], lower, upper)] * len(shares)
    # Where a control hardly matters, IPOPT's barrier pushes it off its bound. There the
    # Hamiltonian, which is traced to relative accuracy, knows better.
    best = _placed(
        plan, problem.shares_of(plan.sample_time[:, 4], survey.best_controls[:, 4])[:, j], j
    )
    if classify(problem).shapes[j] == "curved":
        clear = (influence * plan.lengths > 1e-6) & (shares > 0.02) & (shares < 0.98)
        faint = max(FAINT * np.ptp(best), 1e-14)
        inside = clear | ((best > faint) & (best < 1 - faint))
        shares = np.where(influence * plan.lengths > 1e-6, shares, best)
    else:
        slope = survey.stationarity[:, 4, j]
        decided = np.abs(slope) > 0.2 * survey.switching_size[:, 4, j]
        drifting = decided & (influence * plan.lengths < 1e-6)
        deliberate = _is_deliberate(plan, shares, influence) & literal
        pushed = (influence * plan.lengths < 1e-7) & (np.abs(shares - 0.5) > 0.47)
        shares = np.where(pushed, shares.round(), shares)
        shares = np.where(drifting & ~deliberate, best, shares)
        # Where it has no effect at all, it stays as it was.
        centred = (influence * plan.lengths < 1e-7) & (np.abs(shares - 0.5) < 0.15)
        kept = np.flatnonzero((influence * plan.duration > IMMATERIAL) & ~centred | deliberate)
        if len(kept) and classify(problem).shapes[j] == "linear":
            shares = shares[kept[(np.searchsorted(kept, range(len(shares)), "right") - 1).clip(0)]]
        shares = np.where(deliberate, 0.5, shares)
        inside = (shares > _AT_BOUND) & (shares < 1 - _AT_BOUND)
    return [
        "free" if free else BOUNDS[int(share > 0.5)]
        for free, share in zip(inside, shares, strict=True)
    ]


def _is_deliberate(plan: Trajectory, shares: Array, influence: Array) -> NDArray[np.bool_]:
    """The first intervals, if a control is priced only later, yet is used and kept near a bound."""
    early = np.maximum.accumulate(influence) < 1e-3 * influence.max()
    if not (early.any() and plan.problem.system.on_path.any()):
        return np.zeros_like(early)
    return early & (1e-4 < np.average(shares[early], weights=plan.lengths[early]) < 0.2)


def _track(starts: list[tuple[Rule, float]], end: float) -> list[Stretch]:
    ends = [*(start for _, start in starts[1:]), end]
    return [
        Stretch(rule, float(start), float(stop))
        for (rule, start), stop in zip(starts, ends, strict=True)
        if stop > start
    ]


def _curved_track(rules: list[Rule], knots: Array) -> list[Stretch]:
    """Such a control is continuous, so it crosses the interior between its bounds."""
    starts: list[tuple[Rule, float]] = []
    for rule, first, _ in runs_of(rules):
        if starts and rule in BOUNDS and starts[-1][0] in BOUNDS:
            sliver = min(knots[first] - knots[first - 1], knots[first + 1] - knots[first]) / 4
            starts += [("free", knots[first] - sliver), (rule, knots[first] + sliver)]
        else:
            starts.append((rule, knots[first]))
    return _track(starts, knots[-1])


def _linear_track(
    rules: list[Rule], shares: Array, knots: Array, briefest: float = 0.02
) -> list[Stretch]:
    """A level between the bounds, over an interval or two, stands for jumps with the same area."""
    for n in range(1, len(rules) - 1):
        if rules[n] in BOUNDS and rules[n - 1] == rules[n + 1] and rules[n - 1] not in BOUNDS:
            rules[n] = rules[n - 1]  # a singular control that rings
    starts: list[tuple[Rule, float]] = []
    for rule, first, last in runs_of(rules):
        start, length = knots[first], knots[last] - knots[first]
        if rule != "free" or last - first > min(_LONGEST_SWITCH, len(rules) - 1):
            starts.append((rule, start))
            continue
        mean = np.average(shares[first:last], weights=np.diff(knots[first : last + 1]))
        before, after = first - 1 if first else last, last if last < len(rules) else first - 1
        left, right = shares[before], shares[after]
        if rules[before] != rules[after] and min(left, right) <= mean <= max(left, right) != min(
            left, right
        ):
            starts.append((rules[after], start + length * (mean - right) / (left - right)))
            continue
        base = (left + right) / 2
        bound = int(mean > base)
        width = length * min(max((mean - base) / (bound - base), briefest), 1)
        lead = 0 if first == 0 else length - width if last == len(rules) else (length - width) / 2
        starts += [(BOUNDS[bound], start + lead), (rules[after], start + lead + width)]
    return _track(starts, knots[-1])


def _synchronised(tracks: list[list[Stretch]], knots: Array) -> list[list[Stretch]]:
    """Controls that meet or leave a shared limit within one interval do so together."""
    seen: list[tuple[float, int, set[Rule]]] = []
    joined = []
    for j, track in enumerate(tracks):
        starts = [(track[0].rule, track[0].start)]
        for previous, arc in pairwise(track):
            limits, time = {previous.rule, arc.rule} - {"min", "max", "free"}, arc.start
            limits = set() if arc.rule == previous.rule else limits
            place = np.interp(time, knots, np.arange(len(knots)))
            for other_time, other, other_limits in seen:
                near = abs(np.interp(other_time, knots, np.arange(len(knots))) - place) <= 1.5
                if near and other != j and limits & other_limits and other_time > starts[-1][1]:
                    time = other_time
            seen.append((time, j, limits))
            starts.append((arc.rule, max(time, starts[-1][1])))
        joined.append(_track(starts, knots[-1]))
    return joined


def rough_structure(grid: GridPlan) -> Structure:
    """The arcs of a plan that is not optimal for the cost, read from its levels alone."""
    tracks = []
    for shares in grid.shares.mean(axis=1).T:
        rules: list[Rule] = ["min" if s < 0.01 else "max" if s > 0.99 else "free" for s in shares]
        tracks.append(_linear_track(rules, shares, grid.knots))
    return Structure.from_tracks(tracks, {}, frozenset(), False)
