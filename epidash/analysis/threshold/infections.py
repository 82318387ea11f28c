"""Which terms of the equations are new infections, as opposed to moves between compartments.

A term is a new infection when it adds to an infected compartment, holds a susceptible factor, and
is not matched by a loss from another one. A susceptible factor is an uninfected state, or what is
left of a whole, such as `1 - i - r`.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from epidash.model import Expression, SymbolicModel
from epidash.model.terms import Term, check_count, states_in, terms


def _trial_point(form: SymbolicModel) -> list[np.ndarray]:
    """t, x, u and p at small, unrelated offsets from the start, where no bracket is negative."""
    random = np.random.default_rng(0)
    defaults = np.array(list(form.model.defaults.values()))
    start = ca.Function("start", [form.p], [form.initial])(defaults).full().ravel()
    state = start + 1e-3 * (np.abs(start).max() or 1) * random.uniform(0.5, 1, len(start))
    values = np.where(defaults, defaults, 1e-2) * random.uniform(0.9, 1, len(defaults))
    bounds = ca.Function("bounds", [form.t, form.p], [form.lower, form.upper, form.idle])
    low, high, idle = (bound.full() for bound in bounds(0.1, values))
    # Near idle, since far into a wide range a factor such as 1 - u has changed its sign.
    controls = idle + ((low + high) / 2 - idle).clip(-1e-3, 1e-3)
    return [np.array(0.1), state, controls, values]


def carriers(form: SymbolicModel) -> list[int]:
    """The states marked infected, and any others that the infection fills and comes back from.

    Without an unmarked latent stage, reservoir or relapsing group, the chain of transmission
    would be cut and R0 too low.
    """
    time, state, controls, values = _trial_point(form)
    jacobian = ca.jacobian(form.dynamics, form.x)
    probe = ca.Function("probe", [form.t, form.x, form.u, form.p], [form.dynamics, jacobian])
    marked, everyone = set(form.infected), set(range(len(state)))

    def emptied(states: set[int]) -> tuple[np.ndarray, np.ndarray]:
        point = np.where(np.isin(range(len(state)), list(states)), 0.0, state)
        rates, slopes = probe(time, point, controls, values)
        return rates.full().ravel(), slopes.full()

    def stays_empty(states: set[int]) -> bool:
        return not emptied(states)[0][list(states)].any()

    def filled_from(states: set[int]) -> set[int]:
        return set(np.flatnonzero((emptied(marked)[1][:, list(states)] > 0).any(axis=1)).tolist())

    found = set(marked)
    while not stays_empty(found):
        # The smallest first: the susceptibles may be refilled by the infection too.
        further = sorted(filled_from(found) - found, key=lambda k: state[k])
        if not further:
            return sorted(marked)
        found.add(further[0])
    for k in sorted(found - marked, key=lambda k: -state[k]):
        if stays_empty(found - {k}):
            found.remove(k)
    someone_to_infect = any(
        ca.depends_on(form.dynamics[sorted(found)], form.x[k]) for k in everyone - found
    )
    return sorted(found if someone_to_infect else marked)


def next_generation(form: SymbolicModel, indices: Sequence[int]) -> tuple[ca.SX, ca.SX]:
    """F and V, for one further case among the present susceptibles, in terms of t, x, u and p.

    With nobody infected, F - V is the Jacobian of the infected compartments `indices`.
    """
    model, size, infected = form.model, len(indices), form.x[list(indices)]
    healthy = set(form.state_names) - {form.state_names[k] for k in indices}
    parts, rows = [], []
    for row, index in enumerate(indices):
        found = terms(model, model.dynamics[form.state_names[index]].tree)
        parts += found
        rows += [row] * len(found)
    check_count(len(parts) // 4)
    slopes = ca.vertcat(*(_slope(form, term, infected) for term in parts))
    symbols = [form.t, form.x, form.u, form.p]
    probe = ca.Function("probe", symbols, [slopes])(*_trial_point(form)).full()

    gains, row_of = probe.sum(axis=1) > 0, np.array(rows)
    unmatched = gains.copy()
    for k in np.flatnonzero(gains).tolist():
        cancels = np.abs(probe + probe[k]).sum(axis=1) < 1e-9 * np.abs(probe[k]).sum()
        unmatched[k] = not (cancels & (row_of != rows[k])).any()
    meets = [term.has_remainder or bool(states_in(model, *term.above) & healthy) for term in parts]
    readings = (
        unmatched & meets,
        gains & meets,  # infecting uses up the pathogen, as a cell does a virion
        # No susceptibles are modelled. Cases progress down the file, so a gain from the same
        # or a later compartment is an infection.
        unmatched & [probe[k, row:].any() for k, row in enumerate(rows)],
    )
    is_new = next((reading for reading in readings if reading.any()), readings[0])
    new, moves = ca.SX(size, size), ca.SX(size, size)
    for k, row in enumerate(rows):
        if is_new[k]:
            new[row, :] += slopes[k, :]
        else:
            moves[row, :] -= slopes[k, :]
    return new, moves


def _slope(form: SymbolicModel, term: Term, infected: ca.SX) -> ca.SX:
    """A term's rate for each case. The factors that do not carry the case keep the actual state."""

    def without_infection(expression: ca.SX) -> ca.SX:
        return ca.substitute(expression, infected, ca.SX.zeros(infected.shape))

    carrier, rest = ca.SX(1), ca.SX(term.sign)
    for node in term.above:
        factor = form.of(Expression("", node))
        if without_infection(factor).is_zero():
            carrier *= factor
        else:
            rest *= factor
    for node in term.below:
        rest /= form.of(Expression("", node))
    if carrier.is_one():
        carrier, rest = rest, carrier
    return rest * without_infection(ca.jacobian(carrier, infected))
