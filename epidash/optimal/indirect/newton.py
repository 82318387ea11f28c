"""Newton's method on the maximum principle, for a known structure.

The problem is a multipoint boundary-value problem with free junction times. In each phase,
z = (states, costates) follows z' = F(t, z, w), and w = (controls, path multipliers) satisfies that
phase's algebraic `Law`. `Joint`s link the phases and end the last.

Method. Each element holds z and w at 7 Lobatto nodes, and collocation in integral form asks that
z_i - z_0 = h Σ_j A_ij F_j. That is the Lobatto IIIA scheme: of order 12 at an element's ends and 7
within it. Elements keep their shares of a phase, so they move with the junction times. A step
eliminates w node by node, then each element's later nodes (see `elements`), which leaves a
sparse system in the elements' starts, the phases' ends, the times and the point multipliers. This
is condensation, as in collocation codes such as COLSYS. Time is linear in the number of elements
and cubic in the number of states.

Shapes, with E elements, P phases and nz = 2·nx:
    values   (E, 7, nz + nu + nc)   z, then w
    times    (P + 1,)               the start, the junctions and the end
    masses   (P + 1, nc)            the point multipliers at each phase's end, then at the start
    sizes    (E, nz)                the units in which z is solved for

What is not accurate. Steps are only clipped, with no line search, so convergence is local. The
answer is a stationary point of the given arcs: it may break bounds or limits, or have its times out
of order, and `settle` looks for those. No discretisation error is estimated here; `mesh` does that.
The scheme is A-stable but does not damp, so an unresolved fast transient rings. Where the plan is
not locally unique the matrix is singular, and the method fails.
"""

from dataclasses import dataclass, replace

import numpy as np

from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.structure import GIVEN
from epidash.optimal.formulation.trajectory import Trajectory, element_sizes
from epidash.optimal.indirect.crossings import sides_of
from epidash.optimal.indirect.elements import solve_elements
from epidash.optimal.indirect.ends import ends_pattern
from epidash.optimal.indirect.junctions import joints_of
from epidash.optimal.indirect.laws import law_of
from epidash.optimal.indirect.mesh import Extremal, knots_of
from epidash.optimal.numerics import lobatto
from epidash.optimal.numerics.batch import Array

LAST_STEP = 3e-5  # convergence is quadratic, so about the square of this remains
_MOST_ITERATIONS = 18
_LARGEST_STATE_STEP = 3.0
_LARGEST_TIME_STEP = 0.15


@dataclass(frozen=True)
class Step:
    """Changes to the values, the junction times and the point multipliers."""

    values: Array
    times: Array
    masses: Array


class Newton:
    """An iterate, and the linear algebra that improves it."""

    def __init__(self, problem: Problem, guess: Extremal) -> None:
        self.problem, self.guess = problem, guess
        system, structure = problem.system, guess.structure
        self.nz = 2 * system.nx
        self.classification = classify(problem)
        phases = zip(structure.modes, sides_of(guess.plan, guess.first_elements), strict=True)
        self.laws = [law_of(self.classification, mode, sides) for mode, sides in phases]
        self.joints = joints_of(problem, self.laws, structure)
        self.first = guess.first_elements
        self.values = guess.plan.values.copy()
        self.times = np.array(structure.times)
        self._dates = np.flatnonzero(structure.pinned)  # their places among the times
        self._window = np.cumsum(structure.pinned)[guess.phase]
        self._stated = sorted(set(range(system.nx)) - set(system.free_states.tolist()))
        self._joint_knots = [*self.first[1:], 0]
        self.masses = np.zeros((len(self.laws) + 1, system.nc))
        for number, (joint, knot) in enumerate(zip(self.joints, self._joint_knots, strict=False)):
            self.masses[number, joint.priced] = guess.plan.masses[knot, joint.priced]
        self.objective_size, self._faint = guess.plan.objective_size, guess.plan.faint_levels
        self.node_shares = guess.shares[:, :1] + np.diff(guess.shares) * lobatto.NODES
        self._continues = np.flatnonzero(guess.phase[1:] == guess.phase[:-1])
        self._portion = (guess.shares[:, 1] - guess.shares[:, 0])[:, None, None]
        self._levels = problem.lower, problem.upper, problem.idle
        self._hold_what_is_known()

    def _hold_what_is_known(self) -> None:
        """Put back exactly what rounding would blur: bounds, zeros and shared nodes."""
        problem, system = self.problem, self.problem.system
        levels = self._levels
        if moving := system.symbols.bounds_vary:
            lower, upper, idle = system.levels(
                self._node_times(problem)[0][..., None], problem.data
            )
            levels = lower, upper, idle.clip(lower, upper)
        for phase, law in enumerate(self.laws):
            elements = slice(self.first[phase], self.first[phase + 1])
            part = self.values[elements]
            for j, rule in enumerate(law.mode):
                if rule in GIVEN:
                    level = levels[GIVEN.index(rule)]
                    part[..., self.nz + j] = level[elements, :, j] if moving else level[j]
            for k in range(system.nc):
                if k not in law.active:
                    part[..., self.nz + system.nu + k] = 0
        if self.classification.dormant.any():
            self.values[..., np.flatnonzero(self.classification.dormant)] = 0
        self.values[self._continues, -1, : self.nz] = self.values[self._continues + 1, 0, : self.nz]

    @property
    def _durations(self) -> Array:
        return self.times[1:] - self.times[:-1]

    def _node_times(self, problem: Problem) -> tuple[Array, Array]:
        """Each node's time, kept within its phase's window between dates, and what that cut off."""
        phase = self.guess.phase
        time = self.times[phase, None] + self.node_shares * self._durations[phase, None]
        if not problem.is_dated:
            return time, np.zeros_like(time)
        if len(problem.timetable.jumps) != len(self.guess.structure.dates.times):
            raise np.linalg.LinAlgError("dates have merged or parted")
        windows = problem.timetable.windows[self._window]
        inside = time.clip(windows[:, :1], windows[:, 1:])
        return inside, time - inside

    def _known_times(self, problem: Problem) -> dict[int, float]:
        known = {0: problem.start_time}
        if not self.guess.structure.free_end:
            known[len(self.laws)] = problem.horizon
        return known | dict(zip(self._dates.tolist(), problem.timetable.jumps, strict=False))

    def converge(self, last_step: float = LAST_STEP) -> bool:
        """Iterate until a step is small; give up after five that fail to shrink by a tenth."""
        previous, setbacks = np.inf, 0
        for _ in range(_MOST_ITERATIONS):
            try:
                size = self._advance(self.step(self.problem))
            except (np.linalg.LinAlgError, RuntimeError):  # a singular matrix, dense or sparse
                return False
            if size < last_step:
                return True
            setbacks += size > 0.9 * previous
            duration = self.times[-1] - self.times[0]
            if not np.isfinite(size) or setbacks > 4 or self._durations.min() < -0.2 * duration:
                return False
            previous = size
        return False

    def extremal(self, problem: Problem | None = None, step: Step | None = None) -> Extremal:
        """The iterate, or where `step` would take it."""
        values, times, point_masses = self.values, self.times, self.masses
        if step:
            values, times = values + step.values, times + step.times
            point_masses = point_masses + step.masses
        knots = knots_of(times, self.guess.phase, self.guess.shares)
        masses = np.zeros((len(knots), self.problem.system.nc))
        masses[self._joint_knots] = point_masses
        return replace(
            self.guess,
            structure=replace(self.guess.structure, times=tuple(times.tolist())),
            plan=Trajectory(problem or self.problem, knots, values, masses),
        )

    def _advance(self, step: Step) -> float:
        """Take the step, shortened if it is wild, and return its full relative size."""
        nx, sizes = self.problem.system.nx, self._sizes
        states, change = self.values[..., :nx], step.values[..., :nx]
        shift = np.abs(step.times).max() / abs(self.times[-1] - self.times[0])
        size = float(np.maximum(np.abs(step.values[..., : self.nz] / sizes[:, None]).max(), shift))
        if not np.isfinite(size):
            return np.inf
        swing = (np.abs(change) / sizes[:, :nx].max(axis=0)).max()
        share = 1 / max(1, shift / _LARGEST_TIME_STEP, swing / _LARGEST_STATE_STEP)
        positive = (self.problem.initial > 0) & (states > 1e-3 * sizes[:, None, :nx])
        growth = np.divide(share * change, states, out=np.zeros_like(change), where=positive)
        # A positive state stays positive: a step past zero is read as one in its logarithm.
        overshot = np.minimum(-1 - growth, np.exp(growth.clip(max=0)))
        scaled = states * np.where(growth > -1, 1 + growth, overshot).clip(1e-14)
        self.values += share * step.values
        np.copyto(states, scaled, where=positive)
        self.times += share * step.times
        if share == 1:  # the ends are known, so they take no rounding
            for place, time in self._known_times(self.problem).items():
                self.times[place] = time
            self.values[0, 0, self._stated] = self.problem.initial[self._stated]
        self.times[self._dates] = self.problem.timetable.jumps[: len(self._dates)]
        self.masses += share * step.masses
        self._hold_what_is_known()
        return size

    def step(self, problem: Problem) -> Step:
        """The Newton step towards the solution of `problem`.

        Raises `LinAlgError` or `RuntimeError` if the system is singular, and `StructureError` if
        it is not square.
        """
        nz, phase = self.nz, self.guess.phase
        self._sizes = sizes = element_sizes(problem, self.values, self.objective_size)
        time, lags = self._node_times(problem)
        points = np.concatenate([time[..., None], self.values], axis=-1)
        linear = np.concatenate([
            law.linearised(points[first:last], problem.data)[0]
            for law, first, last in zip(self.laws, self.first, self.first[1:], strict=False)
        ])  # fmt: skip
        if problem.is_dated:
            linear[..., 0] += np.nan_to_num(linear[..., 1]) * lags[..., None]
        response = self._element_response(linear[:, :, :nz], sizes)
        starts, time_step, mass_step = self._solve_for_ends(problem, points, lags, response, sizes)

        ends = np.column_stack([time_step[phase], time_step[phase + 1]])
        causes = np.column_stack([starts, ends, np.ones(len(phase))])
        z_step = (response @ causes[:, None, :, None])[..., 0]
        z_step = np.concatenate([starts[:, None], z_step], axis=1) * sizes[:, None]
        node_shift = ends[:, :1] + self.node_shares * np.diff(ends)
        rows = linear[:, :, nz:]
        w_step = rows[..., 0] + rows[..., 1] * node_shift[..., None]
        w_step += (rows[..., 2:] @ z_step[..., None])[..., 0]
        return Step(np.concatenate([z_step, w_step], axis=-1), time_step, mass_step)

    def _element_response(self, linear: Array, sizes: Array) -> Array:
        """Later nodes' scaled change, per unit of (first node, phase start, phase end, 1).

        `linear` is (E, 7, nz, 2 + nz): F with w corrected, its slope in t, and its slopes in z.
        The result is (E, 6, nz, nz + 3), from (I - h A ⊗ ∂F/∂z) over the six later nodes.
        """
        nz, count, inner = self.nz, len(sizes), lobatto.DEGREE
        integrate = lobatto.INTEGRATE[1:]
        linear = linear / sizes[:, None, :, None]
        portion = self._portion
        length = portion * self._durations[self.guess.phase, None, None]
        slopes = linear[..., 2:] * (sizes[:, None, None] * -length[..., None])

        z = self.values[..., :nz] / sizes[:, None]
        mean_rate, drift = integrate @ linear[..., 0], length * linear[..., 1]
        with_end = portion * mean_rate + integrate @ (drift * self.node_shares[..., None])
        causes = np.empty((count, inner, nz, nz + 3))
        causes[..., :nz] = np.eye(nz) - integrate[:, :1, None] * slopes[:, :1]
        causes[..., nz] = integrate @ drift - with_end
        causes[..., nz + 1] = with_end
        causes[..., nz + 2] = z[:, :1] - z[:, 1:] + length * mean_rate
        return solve_elements(slopes[:, 1:], causes)

    def _solve_for_ends(
        self, problem: Problem, points: Array, lags: Array, response: Array, sizes: Array
    ) -> tuple[Array, Array, Array]:
        """The scaled change at each element's start, and those of the times and multipliers.

        The results are (E, nz), (P + 1,) and (P + 1, nc). Joints' rows are scaled to at most 1.
        """
        nz, nx, joints = self.nz, problem.system.nx, self.joints
        duration, known = abs(self.times[-1] - self.times[0]), self._known_times(problem)
        knots = np.array(self._joint_knots[: len(joints)])
        last, following = knots - 1, np.minimum(knots, len(sizes) - 1)  # an end ignores one side
        sides = np.concatenate([
            points[last, -1], points[following, 0], lags[last, -1:], lags[following, :1],
            self.masses[: len(joints)], self._faint[None].repeat(len(joints), axis=0),
        ], axis=1)  # fmt: skip
        found = [joint.rows(sides[n], problem.data)[0] for n, joint in enumerate(joints)]
        shapes = tuple((len(rows), len(j.priced)) for rows, j in zip(found, joints, strict=True))
        pattern = ends_pattern(nz, tuple(self.first), tuple(self._stated), tuple(known), shapes)

        across = -response[:, -1]
        across[..., nz : nz + 2] *= duration
        across[..., nz + 2] = sizes[pattern.end_elements] / sizes
        misses = [
            response[:, -1, :, -1].ravel(),
            ((problem.initial - self.values[0, 0, :nx]) / sizes[0, :nx])[self._stated],
            [(time - self.times[place]) / duration for place, time in known.items()],
        ]

        joined = np.concatenate([rows[:, : 2 + 2 * nz] for rows in found])
        joined[:, 1] *= duration
        joined[:, 2:] *= np.concatenate([sizes[last], sizes[following]], 1)[pattern.joint_of_row]
        norms = positive_or_one(np.abs(joined[:, 1:]).max(axis=1))[:, None]
        joined /= norms
        entries = [across.ravel(), np.ones(len(self._stated) + len(known)), joined[:, 1:].ravel()]
        mass_units = {}
        for number, rows in enumerate(found):
            if joints[number].priced:
                per_mass = rows[:, 2 + 2 * nz :] / norms[pattern.joint_of_row == number]
                mass_units[number] = 1 / positive_or_one(np.abs(per_mass).max(axis=0))
                entries.append((per_mass * mass_units[number]).ravel())

        solution = pattern.solve(np.concatenate(entries), np.concatenate([*misses, -joined[:, 0]]))
        mass_step, place = np.zeros_like(self.masses), pattern.times[-1] + 1
        for number, unit in mass_units.items():
            mass_step[number, joints[number].priced] = solution[place : place + len(unit)] * unit
            place += len(unit)
        return solution[pattern.starts], solution[pattern.times] * duration, mass_step
