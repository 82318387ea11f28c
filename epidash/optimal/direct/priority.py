"""Reading the arcs of controls that share a supply from their switching functions.

At each moment the maximum principle is then a knapsack: the controls are served in the order of
their worth for each unit of supply, and the one at which it runs out holds the limit. This reading
does not need the grid's levels, which are noise once the epidemic is over and little is at stake.
"""

import numpy as np

from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import positive_or_one
from epidash.optimal.formulation.structure import Rule, Stretch, Structure, runs_of
from epidash.optimal.formulation.trajectory import Trajectory


def by_priority(read: Structure, plan: Trajectory) -> Structure | None:
    """The arcs `read` off the levels, redrawn; None unless linear controls share one path limit."""
    problem, system = plan.problem, plan.problem.system
    limits = np.flatnonzero(system.on_path).tolist()
    if len(limits) != 1 or system.at_end[limits[0]] or set(classify(problem).shapes) != {"linear"}:
        return None
    (k,), points = limits, plan.samples[:, 1::2].reshape(-1, plan.samples.shape[-1])
    uses = system.control_slopes(points, problem.data)[1].reshape(-1, system.nc, system.nu)[:, k]
    if system.nu < 2 or (uses < 0).any():
        return None
    worth = plan.survey.switching[:, 1::2].reshape(-1, system.nu)
    lower, upper, _ = problem.bounds_at(points[:, 0])
    used = (uses * (points[:, 1:][:, system.controls] - lower)).sum(axis=1)
    supply = (used - plan.outcomes_at(points)[2][:, k])[:, None]

    demands, ranks = uses * (upper - lower) * (worth > 0), worth / positive_or_one(uses)
    order = np.argsort(-ranks, axis=1)
    in_turn = np.take_along_axis(demands, order, axis=1).cumsum(axis=1)
    served = np.take_along_axis(in_turn, order.argsort(axis=1), axis=1)
    is_full, is_left_out = (served <= supply) | (uses == 0), served - demands >= supply
    choices = np.select([worth <= 0, is_full, is_left_out], [0, 1, 0], 2)

    rules: tuple[Rule, ...] = ("min", "max", k)
    edges = [plan.knots[0], *(points[:-1, 0] + points[1:, 0]) / 2, plan.knots[-1]]
    tracks = [
        [Stretch(rules[choice], float(edges[a]), float(edges[b])) for choice, a, b in runs_of(own)]
        for own in choices.T.tolist()
    ]
    return read.rebuilt(tracks, {})
