"""Approaching a plan that has no reviews, by splitting the periods on which it is held."""

from dataclasses import replace

import numpy as np

from epidash.optimal.checks import forgone_gain, verify
from epidash.optimal.direct.detect import rough_structure
from epidash.optimal.direct.trace import pieces_for
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.numerics.batch import Array
from epidash.optimal.numerics.integrate import subdivide
from epidash.optimal.shooting.periods import Periods
from epidash.optimal.shooting.solution import HeldCandidate, grid_of, traced, with_elements
from epidash.optimal.shooting.sqp import FINE, Iterate, improve, moved

_WANTED_GAIN = 7e-6  # a little under the checks' tolerance
_REACHED = 1e-6
_MOST_LEVELS = 3_000
_LARGEST_SPLIT = 6


def on_finer_periods(point: Iterate, rounds: int) -> HeldCandidate:
    """Split the periods in which the maximum principle promises most, until that is negligible.

    The gain in a period falls as the square of its length, at a switch or on an arc between the
    bounds, so a few rounds suffice for controls that enter linearly.
    """
    problem = point.shot.problem
    for left in reversed(range(rounds)):
        point = improve(point, FINE, radius=0.2)
        plan = _repriced(traced(point, spread=True))
        losses = np.bincount(point.shot.periods.at(plan.sample_time[:, 4]), _losses(plan))
        edges = _split(point, losses.astype(float))
        if losses.sum() < _WANTED_GAIN or not left or len(edges) * problem.system.nu > _MOST_LEVELS:
            break
        point = moved(point, problem, Periods.between(problem, edges))
    return HeldCandidate(
        plan, rough_structure(grid_of(point)), verify(plan), iterate=with_elements(point, plan)
    )


def _losses(plan: Trajectory) -> Array:
    """By element: the gain forgone, or the price paid for a limit that is not reached."""
    slack = np.abs(plan.sampled(plan.problem.system.multipliers) * plan.outcomes[2]).sum(axis=-1)
    return np.maximum(
        forgone_gain(plan), (slack * plan.sample_weights).sum(1) / plan.objective_size
    )


def _split(point: Iterate, losses: Array) -> Array:
    """New edges that share the wanted gain out evenly. Settled neighbours at one level merge."""
    periods, levels = point.shot.periods, point.shot.levels
    losses = np.pad(losses, (0, len(levels) - len(losses)))
    pieces = pieces_for(losses, 0.7 * _WANTED_GAIN).clip(1, _LARGEST_SPLIT).astype(np.intp)
    parent, place = subdivide(pieces)
    edges = periods.edges[parent] + place * (np.diff(periods.edges) / pieces)[parent]
    stirring = np.append((np.diff(levels, axis=0) != 0).any(axis=1), False) | (losses > 1e-9)
    kept = np.convolve(stirring, np.ones(5), "same")[: len(levels)] > 0
    return np.append(
        edges[(kept | (np.arange(len(levels)) % 4 == 0))[parent]],
        point.shot.problem.timetable.jumps,
    )


def _repriced(plan: Trajectory) -> Trajectory:
    """With each reached limit on the controls alone priced afresh at every moment.

    Such a price does not move the costates, so it is free to be the one at which no control wants
    to change: that of the marginal control, and not the period's average.
    """
    problem, system = plan.problem, plan.problem.system
    values = plan.values.copy()
    controls, prices = values[..., system.controls], values[..., system.multipliers]
    lower, upper, _ = problem.bounds_at(plan.nodes[..., 0])
    slopes, weights = system.control_slopes(plan.nodes, problem.data)
    weights = weights.reshape(*controls.shape[:2], system.nc, system.nu)
    reached = plan.outcomes_at(plan.nodes)[2] > -_REACHED * plan.limit_scales
    for k in np.flatnonzero(system.on_controls_alone & reached.any(axis=(0, 1))):
        own = weights[..., k, :]
        unpriced = slopes + prices[..., k, None] * own
        options = np.nan_to_num(unpriced / own, posinf=0, neginf=0).clip(0)
        options = np.concatenate([options, 0 * options[..., :1]], axis=-1)
        left = unpriced[..., None, :] - options[..., None] * own[..., None, :]
        gains = np.maximum(
            left * (upper - controls)[..., None, :], left * (lower - controls)[..., None, :]
        )
        # Of equally good prices the highest is that of the control in use, so it is smooth in time.
        ranks = gains.sum(-1) - 1e-9 * options * plan.limit_scales[k]
        best = np.take_along_axis(options, ranks.argmin(-1)[..., None], -1)[..., 0]
        prices[..., k] = np.where(reached[..., k] | (prices[..., k] > 0), best, 0)
        slopes = unpriced - prices[..., k, None] * own
    return replace(plan, values=values)
