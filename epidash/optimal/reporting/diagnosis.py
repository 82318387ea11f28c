"""What a result says of itself: why it can be trusted, or what went wrong and what to try."""

import casadi as ca
import numpy as np

from epidash.optimal.direct.chattering import is_nonconcave
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.reversal import Reversal, reversal_of
from epidash.optimal.formulation.trajectory import Trajectory
from epidash.optimal.indirect.crossings import ridden
from epidash.optimal.indirect.settle import Candidate
from epidash.optimal.numerics.batch import Batch, column
from epidash.optimal.reporting.breakdown import cause
from epidash.optimal.reporting.words import figure, moment
from epidash.optimal.search.memory import Answer

_ALREADY_THERE = "The target already holds at the start"
_SEARCHED = "Every check passed, and no better plan was found from several starts."
_FOLLOWED = "Every check passed. It follows a nearby plan, and is not yet searched in full."
NOTHING_TO_DO = f"{_ALREADY_THERE}, so there is nothing to do."


_KINK = "kink of a min, max or abs"
_KINK_ADVICE = (
    "Write it as a limit, such as u*S <= supply in place of min(supply, u*S), or round it off: "
    "max(a, b) is close to (a + b + sqrt((a - b)^2 + w^2))/2 for a small w."
)
_REVIEW = "Set `review`, so that measures change only at reviews, and there will be a best plan."


def cannot_integrate(problem: Problem) -> str:
    """The message of a solve that ended in an `IntegrationError`."""
    advice = cause(problem) or "Check the rates and their signs, or try a shorter horizon."
    return (
        "The model's equations blow up, are undefined, or change too fast to follow over "
        f"this horizon. {advice}"
    )


def not_converged(problem: Problem, answer: Answer) -> str:
    """The message of a solve that found neither a plan nor an obstacle."""
    drained = answer.drained and (
        f"The most promising attempt takes {answer.drained} below zero. Narrow the controls' "
        "bounds so that no flow can reverse, or add a limit that keeps it positive."
    )
    advice = (
        drained
        or cause(problem)
        or _about_kinks(problem)
        or "Try a nearby value, a shorter horizon, fewer limits, or a `review`."
    )
    return (
        "The solver did not converge from any start. That does not show that the scenario is "
        f"impossible. {advice}"
    )


def of_plan(best: Candidate, answer: Answer) -> str:
    """The message of a plan, whether or not it passed its checks."""
    if best.verdict.passed:
        parts = [_SEARCHED if answer.searched else _FOLLOWED]
        if answer.starts_at_target:
            parts.insert(0, f"{_ALREADY_THERE}, but carrying on lowers the cost.")
        if best.extremal is None and len(best.structure.modes) > 1:
            parts.append("Its switching times are only as fine as its grid.")
        parts.append(left_out(best.plan.problem, answer))
    else:
        failed = best.verdict.failed
        parts = [
            f"The solver converged, but the plan failed the {' and '.join(failed)} "
            f"check{'s' if len(failed) > 1 else ''}, so it is not shown to be optimal.",
            _unbounded(best.plan)
            or _along_a_kink(best.plan)
            or _chattering(best)
            or _at_a_reversal(best.plan, answer)
            or _likely_reason(best),
        ]
    return " ".join(filter(None, [*parts, negative_compartments(best.plan)]))


def left_out(problem: Problem, answer: Answer) -> str:
    """What the search did not try, if anything."""
    if not (reversal := answer.left_out):
        return ""
    label, side, _ = _reversal_words(problem, reversal)
    return (
        f"Plans with “{label}” {side} {figure(reversal.level)} were not searched: there a flow "
        f"runs backwards, and {problem.system.symbols.state_names[reversal.state]} can go negative."
    )


def _reversal_words(problem: Problem, reversal: Reversal) -> tuple[str, str, str]:
    """The control's label, the side on which its flow reverses, and its bound on that side."""
    label = list(problem.system.model.controls.values())[reversal.control].label
    is_above = reversal.level > problem.idle[reversal.control]
    return (label, "above", "max") if is_above else (label, "below", "min")


def _when(plan: Trajectory, time: float) -> str:
    return moment(plan.problem.system.model, time, plan.duration / 100)


def _unbounded(plan: Trajectory) -> str:
    problem = plan.problem
    for j in problem.on_working_bound(plan.values[..., problem.system.controls]):
        label = list(problem.system.model.controls.values())[j].label
        return (
            f"There may be no best plan: “{label}” has no upper bound, and raising it still paid "
            f"at {figure(problem.upper[j])}. Give it a `max`, or a cost that grows faster than it."
        )
    return ""


def _at_a_reversal(plan: Trajectory, answer: Answer) -> str:
    problem, reversal = plan.problem, answer.left_out or reversal_of(plan.problem)
    if not (reversal and reversal.is_reached(plan)):
        return ""
    label, _, bound = _reversal_words(problem, reversal)
    return (
        f"It takes “{label}” to {figure(reversal.level)}, past which a flow runs backwards, "
        f"and going further would pay. Make that the control's `{bound}`."
    )


def _along_a_kink(plan: Trajectory) -> str:
    if (found := ridden(plan)) is None:
        return ""
    system, (kink, time) = plan.problem.system, found
    fields, arguments = zip(*system.symbols.kinks, strict=True)
    both = Batch(system.point, system.data, [system.kinks[kink], column(arguments)])
    own, written = (np.abs(gaps) for gaps in both(plan.samples, plan.problem.data))
    own, written = (gaps / positive_or_one(gaps.max(axis=(0, 1))) for gaps in (own, written))
    field = fields[np.nanargmin(np.abs(written - own).max(axis=(0, 1)))]
    return f"Around {_when(plan, time)} it runs along the {_KINK} in {field}. {_KINK_ADVICE}"


def _about_kinks(problem: Problem) -> str:
    system = problem.system
    if not system.kinks.numel():
        return ""
    fields = list(dict.fromkeys(field for field, _ in system.symbols.kinks))
    return f"The {_KINK} in {' or '.join(fields[:3])} may be the cause. {_KINK_ADVICE}"


def _chattering(best: Candidate) -> str:
    plan, problem = best.plan, best.plan.problem
    labels = [f"“{control.label}”" for control in problem.system.model.controls.values()]
    free = [
        (j, arc)
        for j, track in enumerate(best.structure.tracks)
        for arc in track
        if arc.rule == "free"
    ]
    for j, _ in free:
        if classify(problem).shapes[j] == "concave":
            return (
                f"There may be no best plan: {labels[j]} is cheaper at its extremes than "
                "in between, so ever faster switching keeps gaining. The level drawn between its "
                f"bounds is the average of such switching. {_REVIEW}"
            )
    mixed = sorted({j for j, arc in free if is_nonconcave(plan, j, arc)})
    if not mixed or "maximum" not in best.verdict.failed:
        return ""
    return (
        f"There may be no best plan: around {_when(plan, _worst_time(plan))}, alternating between "
        f"two settings of {' and '.join(labels[j] for j in mixed)} beats any steady one, so ever "
        f"faster switching keeps gaining a little. {_REVIEW}"
    )


def _worst_time(plan: Trajectory) -> float:
    """When another setting of the controls would gain most."""
    return float(plan.sample_time.flat[np.argmax(np.nan_to_num(plan.survey.total_gain))])


def _likely_reason(best: Candidate) -> str:
    plan, system = best.plan, best.plan.problem.system
    errors = {check["name"]: check["value"] for check in best.verdict.checks if not check["passed"]}
    if "constraints" in errors and system.nc:
        breaches = system.breach(plan.outcomes[2]).reshape(-1, system.nc) / plan.limit_scales
        breaches[:-1, ~system.on_path] = 0
        at, k = np.unravel_index(np.argmax(breaches), breaches.shape)
        if breaches[at, k] > 0.5 * errors["constraints"]:
            return (
                f"It misses “{system.model.constraints[system.constraint_names[k]].label}” by "
                f"{figure(100 * breaches[at, k], 2)}% at {_when(plan, plan.sample_time.flat[at])}. "
                "That limit may be only just within reach, so try easing it a little."
            )
    if found := cause(plan.problem):
        return found
    if errors.keys() & {"simulation", "adjoint"}:
        return "The run is too sensitive to be repeated closely enough. Try a shorter horizon."
    if errors.get("maximum", 1) < 1:
        return (
            f"Other levels, above all around {_when(plan, _worst_time(plan))}, might save about "
            f"{figure(100 * errors['maximum'], 2)}% more. Treat it as that approximate, or set "
            "`review` for a plan that is simpler to find."
        )
    return "Treat it as approximate, or try a nearby value."


def negative_compartments(plan: Trajectory) -> str:
    """A warning if a compartment falls below zero, and otherwise nothing.

    A state counts as one if it is infected, or starts positive and drives or follows such a state.
    """
    problem, system = plan.problem, plan.problem.system
    states, infected = plan.sampled(system.states).reshape(-1, system.nx), system.symbols.infected
    below = states < -1e-4 * plan.peaks[system.states]
    suspects = np.flatnonzero(below.any(axis=0) & (problem.initial >= 0)).tolist()

    def is_compartment(i: int) -> bool:
        rates, x = system.symbols.dynamics, system.x
        linked = (ca.depends_on(rates[i], x[n]) or ca.depends_on(rates[n], x[i]) for n in infected)
        return i in infected or (problem.initial[i] > 0 and any(linked))

    for i in sorted(filter(is_compartment, suspects), key=lambda i: below[:, i].argmax()):
        return (
            f"Note that {system.symbols.state_names[i]} falls below zero at "
            f"{_when(plan, plan.sample_time.flat[below[:, i].argmax()])}, down to "
            f"{figure(states[:, i].min())}. If it is a compartment, make its outflows vanish "
            "with it, or add a limit that keeps it positive."
        )
    return ""
