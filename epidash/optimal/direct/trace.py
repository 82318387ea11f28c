"""The true states and costates under a grid's controls, and the finer grid that they call for."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from epidash.optimal.checks import forgone_gain, largest_between_samples
from epidash.optimal.direct.grid import fitted
from epidash.optimal.direct.starts import spread_knots
from epidash.optimal.direct.transcription import END, MIDDLE, START, GridPlan
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.indirect.mesh import elements_needed
from epidash.optimal.numerics import lobatto
from epidash.optimal.numerics.batch import Array, Indices
from epidash.optimal.numerics.integrate import IntegrationError, subdivide

_MOST_ELEMENTS = 4000
_WANTED_GAIN, _SPLIT_FIT = 5e-6, 1e-4


def trace(problem: Problem, grid: GridPlan, accurate: bool = False) -> Trajectory:
    """Integrate under the grid's controls. If `accurate`, split intervals until the curves fit.

    States go forwards and costates backwards, each to 1e-6, with one element for each interval.
    The grid's point multipliers are spread into densities, so beside a limit on the states the
    costates are right only to first order in the interval's length.
    """
    if len(problem.timetable.jumps) and not grid.converged:
        grid = fitted(problem, replace(grid, prices=None))
    densities, masses = _multipliers(problem, grid)
    ends = np.concatenate([grid.shares, densities], axis=-1)
    inputs = ends[:, :1] + lobatto.NODES[:, None] * (ends[:, 1:] - ends[:, :1])
    times = problem.timetable.inside(grid.knots[:-1], grid.knots[1:], lobatto.NODES)
    (lower, upper, _), shares = problem.bounds_at(times), inputs[..., : problem.system.nu]
    shares[:] = np.where(upper > lower, lower * (1 - shares) + upper * shares, lower)
    return integrated(problem, grid.knots, inputs, masses, accurate, grid.states[0])


def integrated(
    problem: Problem,
    knots: Array,
    inputs: Array,
    masses: Array,
    accurate: bool,
    initial: Array | None = None,
) -> Trajectory:
    """The states and costates under controls and path multipliers, given at each element's nodes.

    `inputs` is (elements, nodes, controls + constraints), and `masses` the point multipliers at
    each knot, or at the last alone. The free states start as in `initial`, if that is given.
    """
    start = np.append(problem.initial if initial is None else problem.initial_with(initial), 0)
    masses = np.vstack(
        [np.zeros((len(knots) - len(np.atleast_2d(masses)), problem.system.nc)), masses]
    )
    plan = _integrated_somehow(problem, start, knots, inputs, masses)
    for _ in range(4 * accurate):
        pieces = np.ceil(np.fmin(elements_needed(plan), 6)).clip(1).astype(int)
        if pieces.max() == 1 or pieces.sum() > _MOST_ELEMENTS:
            break
        knots, inputs, masses = _split(knots, inputs, masses, pieces)
        plan = _integrated_somehow(problem, start, knots, inputs, masses)
    return plan


def _split(
    knots: Array, inputs: Array, masses: Array, pieces: Indices
) -> tuple[Array, Array, Array]:
    """Each element cut into `pieces`, with its inputs and the point multipliers."""
    parent, place = subdivide(pieces)
    positions = (place[:, None] + lobatto.NODES) / pieces[parent, None]
    finer = np.append(knots[parent] + positions[:, 0] * np.diff(knots)[parent], knots[-1])
    kept = np.vstack([masses[parent] * (place == 0)[:, None], masses[-1]])
    return finer, lobatto.resampled(inputs[parent], positions), kept


def _integrated_somehow(
    problem: Problem, start: Array, knots: Array, inputs: Array, masses: Array
) -> Trajectory:
    """In finer pieces, if an element's polynomial is so poor that the adjoint equations fail."""
    with suppress(IntegrationError):
        return _integrated(problem, start, knots, inputs, masses)
    system = problem.system
    controls = inputs[..., : system.nu]
    states = system.forward.run(start, knots, controls, problem.data, lobatto.NODES).at_stops
    misfit = np.abs(lobatto.TOP_COEFFICIENT @ states) / positive_or_one(np.abs(states).min(axis=1))
    pieces = np.where(misfit[:, :-1].max(axis=1) > 1e-2, 12, 1)
    finer = _integrated(problem, start, *_split(knots, inputs, masses, pieces))
    values = finer.at(knots[:-1, None] + np.diff(knots)[:, None] * lobatto.NODES)
    values[..., 2 * system.nx :] = inputs
    return Trajectory(problem, knots, values, masses)


def _multipliers(problem: Problem, grid: GridPlan) -> tuple[Array, Array]:
    """The grid's point multipliers, spread along each interval; then those that stay at knots.

    Those stay that are at an end or a jump, where the plan may press on a limit for just a moment.
    """
    masses = np.zeros((len(grid.knots), problem.system.nc))
    if grid.prices is None:
        return np.zeros((len(grid.shares), 2, problem.system.nc)), masses
    prices = grid.prices * ((grid.prices > 0) | problem.system.is_equality)
    lengths = np.diff(grid.knots)[:, None]
    at_end = problem.system.at_end
    mixed = 2 * prices[:, [START, END]] / lengths[:, None]
    stays = np.append(problem.timetable.is_jump(grid.knots[1:-1]), True)[:, None]
    masses[0], masses[1:] = (
        0 if grid.opening is None else grid.opening,
        prices[:, END] * at_end * stays,
    )
    at_knots = np.zeros_like(masses)
    at_knots[1:-1] = 2 * (prices[:, END] * ~stays)[:-1] / (lengths[:-1] + lengths[1:])
    state = np.stack([at_knots[:-1], at_knots[1:]], axis=1)
    densities = np.where(at_end, state, mixed) + (prices[:, MIDDLE] / lengths)[:, None]
    return densities, masses


def _integrated(
    problem: Problem, start: Array, knots: Array, inputs: Array, masses: Array
) -> Trajectory:
    system, data = problem.system, problem.data
    forward = system.forward.run(start, knots, inputs[..., : system.nu], data, lobatto.NODES)
    states = forward.at_stops[..., :-1]
    points = Trajectory(problem, knots, np.concatenate([states, 0 * states, inputs], -1), masses)
    end, jumps = points.end_point, np.zeros((len(inputs), system.nx))
    for knot in np.flatnonzero(masses[1:-1].any(axis=1)):
        jumps[knot] = -points.costate_jump(int(knot) + 1)
    given = np.concatenate([states, inputs], axis=-1)[::-1, ::-1]
    cost = system.outcomes(np.append(end[: 1 + system.nx], problem.idle), data)[1][0]
    size = problem.objective(abs(cost) + abs(forward.values[-1, -1]), knots[-1] - knots[0]) or 1.0
    floor = 1e-6 * size / positive_or_one(np.abs(states).max(axis=(0, 1)))
    final = system.transversality(end, data)[0]
    backward = system.backward.run(
        final, knots[::-1], given, data, lobatto.NODES, jumps=jumps[::-1], floor=floor
    )
    values = np.concatenate([states, backward.at_stops[::-1, ::-1], inputs], axis=-1)
    return Trajectory(problem, knots, values, masses)


def _control_changes(plan: Trajectory) -> Array:
    levels = plan.values[:, 0, plan.problem.system.controls] / positive_or_one(plan.control_ranges)
    jumps = np.abs(np.diff(levels, axis=0)).max(axis=1)
    return (np.append(jumps, 0) + np.append(0, jumps)).clip(1e-3)


def refined(
    plan: Trajectory, intervals: int, by_gain: bool = True, allowed: Array | float = 0.0
) -> GridPlan:
    """`plan` on a new mesh, dense where it is curved, suboptimal or outside a path limit.

    The knots equidistribute the sum of those demands and of time itself, each with equal weight.
    Each constraint's excess counts only beyond what is `allowed`.
    """
    problem, system = plan.problem, plan.problem.system
    demands = [plan.lengths, np.fmin(elements_needed(plan), 50), _control_changes(plan)]
    if by_gain:
        demands[-1] = np.cbrt(forgone_gain(plan))
    if system.on_path.any():
        excess = (largest_between_samples(plan.outcomes[2]) - allowed) / plan.limit_scales
        demands.append(np.sqrt((excess[:, system.on_path].max(axis=1) - 1e-7).clip(0)))
    if (watched := system.on_path & system.at_end).any():
        # A grid sees a limit only at its own points, and will move a peak between them if it can.
        curves = (plan.outcomes[2] - allowed)[..., watched] / plan.limit_scales[watched]
        bulges = np.sqrt(np.abs(curves[:, 4] - (curves[:, 0] + curves[:, -1]) / 2))
        demands.append((bulges * np.exp(10 * curves.max(axis=1).clip(max=0))).max(axis=1))
    # A switch may move into the next interval, so each shares its demand with its neighbours.
    smoothed = [
        np.convolve(np.nan_to_num(demand), [0.25, 0.5, 0.25], "same") for demand in demands[1:]
    ]
    knots = spread_knots(plan.knots, [demands[0], *smoothed], intervals)
    middles = (knots[:-1] + knots[1:]) / 2
    shares = problem.shares_of(middles, plan.at(middles)[:, system.controls])
    return GridPlan(knots, plan.at(knots)[:, system.states], np.stack([shares, shares], axis=1))


def pieces_for(gains: Array, wanted: float) -> Array:
    """Into how many pieces to cut each interval, so that the `gains` forgone add up to `wanted`.

    An interval's gain falls at least as the square of its pieces' length.
    """
    roots = np.cbrt(gains)
    return np.asarray(np.ceil(roots * np.sqrt(roots.sum() / wanted) - 0.3))


def split(grid: GridPlan, plan: Trajectory) -> GridPlan:
    """`grid`, with intervals cut where its traced `plan` is too curved, or forgoes much.

    The other knots stay, so those that have settled on a switch are not lost.
    """
    gains = forgone_gain(plan).clip(0)
    by_gain = pieces_for(gains, max(_WANTED_GAIN, gains.sum() / 5))
    by_fit = np.ceil(elements_needed(plan, _SPLIT_FIT))
    pieces = np.fmax(np.fmin(by_fit, 4), np.fmin(by_gain, 2)).clip(1).astype(np.intp)
    parent, place = subdivide(pieces)
    positions = (place[:, None] + np.array([0, 1])) / pieces[parent, None]
    knots = np.append(grid.knots[parent] + positions[:, 0] * plan.lengths[parent], grid.knots[-1])
    shares = grid.shares[parent, :1] + positions[..., None] * np.diff(grid.shares, axis=1)[parent]
    return GridPlan(knots, plan.at(knots)[:, plan.problem.system.states], shares)
