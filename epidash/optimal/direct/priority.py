"""Reading the arcs of controls that share a supply from their switching functions.

At each moment the maximum principle is then a knapsack: the controls are served in the order of
their worth for each unit of supply, and the one at which it runs out holds the limit. This reading
does not need the grid's levels, which are noise once the epidemic is over and little is at stake.
"""

import numpy as np

from epidash.optimal.direct.trace import integrated
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import positive_or_one
from epidash.optimal.formulation.structure import Rule, Stretch, Structure, runs_of
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.numerics import lobatto
from epidash.optimal.numerics.batch import Array

_MOST_RUNS, _SETTLED = 8, 0.02
_PHASES_PER_CONTROL = 2  # more would mean that controls take turns, as on a singular arc


def by_priority(read: Structure, plan: Trajectory) -> tuple[Structure, Trajectory] | None:
    """The arcs `read` off the levels, redrawn, and a plan that roughly follows them.

    None unless linear controls share one path limit, one after another. What a level uses depends
    on the states, so the plan is run again until its levels settle. The order is that of `plan`.
    """
    problem, system = plan.problem, plan.problem.system
    limits = np.flatnonzero(system.on_path).tolist()
    if len(limits) != 1 or system.at_end[limits[0]] or set(classify(problem).shapes) != {"linear"}:
        return None
    (k,), worth = limits, plan.survey.switching[:, 1::2]
    if system.nu < 2 or ((uses := _uses(plan, k)) < 0).any():
        return None
    ranks = worth / positive_or_one(uses)
    shares = _shares(plan, k, ranks)
    if len(_arcs(read, plan, k, shares).modes) > _PHASES_PER_CONTROL * system.nu:
        return None
    for _ in range(_MOST_RUNS):
        plan, earlier = _run(plan, k, shares, ranks), shares
        shares = _shares(plan, k, ranks)
        if np.abs(shares - earlier).max() < _SETTLED:
            break
    return _arcs(read, plan, k, shares), plan


def _uses(plan: Trajectory, k: int) -> Array:
    """By element, at four times within it: the supply that a unit of each control takes."""
    system, points = plan.problem.system, plan.samples[:, 1::2]
    slopes = system.control_slopes(points, plan.problem.data)[1]
    return slopes.reshape(*points.shape[:2], system.nc, system.nu)[:, :, k]


def _shares(plan: Trajectory, k: int, ranks: Array) -> Array:
    """How much of its range each control gets, if those of a higher rank are served first."""
    uses, (lower, upper) = _uses(plan, k), (bound[:, 1::2] for bound in plan.bounds)
    used = (uses * (plan.sampled(plan.problem.system.controls)[:, 1::2] - lower)).sum(axis=-1)
    supply = (used - plan.outcomes[2][:, 1::2, k])[..., None]
    demands, order = uses * (upper - lower) * (ranks > 0), np.argsort(-ranks, axis=-1)
    in_turn = np.take_along_axis(demands, order, axis=-1).cumsum(axis=-1)
    left = supply - np.take_along_axis(in_turn, order.argsort(axis=-1), axis=-1) + demands
    return np.where(demands > 0, left / positive_or_one(demands), ranks > 0).clip(0, 1)


def _run(plan: Trajectory, k: int, shares: Array, ranks: Array) -> Trajectory:
    """The supply's price is the rank of the control at which it runs out."""
    problem, (lower, upper) = plan.problem, (bound[:, 1::2] for bound in plan.bounds)
    prices = (ranks * (shares < 1)).max(axis=-1, keepdims=True).clip(0)
    given = [lower + shares * (upper - lower), prices * (np.arange(problem.system.nc) == k)]
    inputs = np.concatenate(given, axis=-1).mean(axis=1, keepdims=True)
    inputs = inputs.repeat(lobatto.NODE_COUNT, axis=1)
    return integrated(problem, plan.knots, inputs, plan.masses, False, plan.initial)


def _arcs(read: Structure, plan: Trajectory, k: int, shares: Array) -> Structure:
    rules: tuple[Rule, ...] = ("min", "max", k)
    choices = np.select([shares == 0, shares == 1], [0, 1], 2).reshape(-1, shares.shape[-1])
    edges = np.append(plan.sample_time[:, :-1:2], plan.final_time).tolist()
    edges[0] = float(plan.knots[0])
    tracks = [
        [Stretch(rules[choice], edges[first], edges[last]) for choice, first, last in runs_of(own)]
        for own in choices.T.tolist()
    ]
    return read.rebuilt(tracks, {})
