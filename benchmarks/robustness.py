"""Solve random scenarios of built-in and other models, and challenge each answer.

An `optimal` plan is simulated apart from epidash, and set against rivals that do not share its
transcription. A rival that is cheaper by more than 1e-4, or that meets limits called impossible,
counts against the answer. Each miss is printed with the command that repeats it.
"""

import json
import multiprocessing
import os
import re
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import CASES, MODELS
from benchmarks.report import median_and_p95, tally
from benchmarks.rivals import LIMIT_TOLERANCE, Rivals
from benchmarks.running import Lost, command_line, in_new_process
from benchmarks.simulation import Equations, Unfollowable, published_plan
from epidash.errors import InputError
from epidash.model import Model, Parameter, builtin_model, builtin_names, parse_model
from epidash.optimal import Result, solve
from epidash.scenario import PROBLEMS, Scenario, default_scenario, load_scenario

MARGIN = 1e-4
OWN_TOLERANCE = 1e-3  # for epidash's plan, which is known only at the times that a result lists
SHARE_AT_AN_END = 0.08
SPREAD = 1.5  # the factor either way, in a model that states no ranges
RIGHT, TARGET_SHARE = ("optimal", "infeasible"), 0.99

_ROOT = Path(__file__).parents[1]
OTHER_MODELS = {
    path.stem: path
    for path in [
        *sorted(_ROOT.glob("benchmarks/models/*.toml")),
        *(MODELS / f"{name}.toml" for name in (*CASES, "hospital", "mosquitoes", "seasonal")),
    ]
}


# As written, two cases often have no proper best plan, and epidash says what to change.
BOUNDED = {"exact-target": ("max = 20", "max = 1")}
REVIEWED = ("two-group-lockdown",)
SLOW_TO_JUDGE, THEIR_TURN = ("six-ages", "stiff-hiv"), 4  # drawn in only one round of so many
JUDGING = 5  # times the patience with a solve


def slider_value(parameter: Parameter, position: float) -> float:
    low, high = parameter.range
    value = (
        low * (high / low) ** position
        if parameter.scale == "log"
        else low + position * (high - low)
    )
    return float(np.clip(value, low, high))


def random_scenario(model: Model, random: np.random.Generator) -> Scenario:
    """Every slider anywhere, its ends included, under any problem and constraints."""
    while True:
        count = len(model.parameters)
        at_an_end = random.random(count) < SHARE_AT_AN_END
        positions = np.where(at_an_end, random.integers(0, 2, count), random.random(count))
        values = dict(
            zip(
                model.parameters,
                map(slider_value, model.parameters.values(), positions),
                strict=True,
            )
        )
        try:
            return default_scenario(model).changed(
                values=values,
                problem=str(random.choice(PROBLEMS, p=[0.5, 0.2, 0.3])),
                weight=round(random.random(), 2),
                constraints=[name for name in model.constraints if random.random() < 0.4],
            )
        except InputError:
            continue  # the draw broke one of the model's requirements


def nearby_scenario(model: Model, random: np.random.Generator) -> Scenario:
    """The file's own problem with every value changed, since default sliders reach nonsense."""
    for _ in range(1000):
        values = {name: v * SPREAD ** random.uniform(-1, 1) for name, v in model.defaults.items()}
        try:
            return default_scenario(model).changed(values)
        except InputError:
            continue
    return default_scenario(model)


def draw(model: Model, random: np.random.Generator, timed_share: float) -> Scenario:
    """`timed_share` of the draws have a review, a delay, or both."""
    has_ranges = re.search(r"\brange\s*=", model.source)
    scenario = (random_scenario if has_ranges else nearby_scenario)(model, random)
    timing = {
        "review": scenario.horizon / random.uniform(3, 40),
        "delay": scenario.horizon * random.uniform(0.01, 0.2),
    }
    keys = [("review",), ("review",), ("delay",), ("review", "delay")][random.integers(4)]
    if random.random() >= timed_share:
        return scenario
    chosen: dict[str, Any] = {key: float(f"{timing[key]:.3g}") for key in keys}
    return scenario.changed(**chosen)


@dataclass(frozen=True)
class Ruling:
    verdict: str
    evidence: str = ""
    gap: float = np.inf  # how far off the nearest rival is, which shows how keen they were


def timing_fault(equations: Equations, result: Result) -> str:
    """How the listed controls leave their bounds, act in the delay, or change between reviews."""
    scenario, time = equations.scenario, np.array(result.time)
    controls, slack = np.array(list(result.controls.values())).T, 1e-9 * scenario.horizon
    allowed = 2e-6 * (equations.upper - equations.lower)  # a result lists no smaller jump
    if (np.abs(controls - controls.clip(equations.lower, equations.upper)) > allowed).any():
        return "a control is out of bounds"
    if (np.abs(controls - equations.idle) > allowed)[time < scenario.delay - slack].any():
        return "a control acts during the delay"
    if scenario.review:
        changes = (np.abs(np.diff(controls, axis=0)) > allowed).any(axis=1)
        since = np.r_[time[:-1][changes], time[1:][changes]] - scenario.delay
        if (np.abs(since - scenario.review * np.round(since / scenario.review)) > slack).any():
            return "a control changes between reviews"
    return ""


def own_fault(equations: Equations, result: Result, claimed: float) -> str:
    try:
        run = equations.run(published_plan(result))
    except Unfollowable:
        return "its plan cannot be simulated"
    if run.breach > OWN_TOLERANCE:
        return f"its plan breaks a limit by {run.breach:.1e}"
    if abs(run.objective - claimed) > OWN_TOLERANCE * abs(claimed) + 1e-12:
        return f"its plan gives {run.objective:.7g}, not {claimed:.7g}"
    return timing_fault(equations, result)


@np.errstate(all="ignore")
def challenge(
    scenario: Scenario, result: Result, random: np.random.Generator, starts: int
) -> Ruling:
    if result.status not in RIGHT:
        return Ruling(result.status, result.message)
    equations = Equations(scenario)
    ours = equations.objective(result.cost or 0.0, result.final_time or 0.0)
    if result.status == "optimal" and (fault := own_fault(equations, result, ours)):
        return Ruling("not reproduced", fault)
    plan = published_plan(result) if result.time else []
    rivals = list(Rivals(equations, result, plan).found(random, starts)) if starts else []
    best = min((r.objective for r in rivals if r.breach <= LIMIT_TOLERANCE), default=np.inf)
    if result.status == "infeasible":
        return (
            Ruling("wrongly infeasible", "a rival meets every limit")
            if best < np.inf
            else Ruling("infeasible")
        )
    if best < ours - MARGIN * abs(ours) - 1e-12:
        return Ruling("beaten", f"{ours:.7g} against a rival's {best:.7g}")
    gaps = (abs(r.objective - ours) / (abs(ours) or 1) for r in rivals if r.breach < 0.01)
    return Ruling("optimal", gap=min(gaps, default=np.inf))


def judge(scenario: Scenario, result: Result, random: np.random.Generator, starts: int) -> str:
    return challenge(scenario, result, random, starts).verdict


def scenario_at(
    name: str, number: int, seed: int, timed_share: float, as_written: bool = False
) -> tuple[Scenario, np.random.Generator]:
    """One point of the sweep, and the generator that goes on to draw its rivals."""
    model = load_scenario(OTHER_MODELS.get(name, name)).model
    if name in BOUNDED and not as_written:
        model = parse_model(model.source.replace(*BOUNDED[name]))
    random = np.random.default_rng([seed, number, zlib.crc32(Path(name).stem.encode())])
    scenario = draw(model, random, timed_share)
    if name in REVIEWED and not (as_written or scenario.review):
        scenario = scenario.changed(review=float(f"{scenario.horizon / random.uniform(3, 40):.3g}"))
    return scenario, random


def stages(name: str, number: int, options: Any) -> Iterator[Any]:
    """One point's scenario, then its status and CPU time, then the ruling."""
    scenario, random = scenario_at(name, number, options.seed, options.timed, options.as_written)
    yield {**scenario.to_json(), "model": name}
    began = time.process_time()
    result = solve(scenario)
    yield result.status, time.process_time() - began
    yield challenge(scenario, result, random, options.starts)


@dataclass(frozen=True)
class Point:
    name: str
    is_timed: bool
    seconds: float
    ruling: Ruling


def examine(name: str, number: int, options: Any) -> Point:
    scenario, status, seconds = {}, None, options.patience
    work = in_new_process(
        stages, name, number, options, patience=JUDGING * options.patience, method="forkserver"
    )
    try:
        with closing(work):
            scenario = next(work)
            status, seconds = next(work)
            is_late = seconds > options.patience
            ruling = Ruling("no answer", f"it took {seconds:.0f} s") if is_late else next(work)
    except Lost as error:
        ruling = Ruling(f"{status} but not judged" if status else "no answer", str(error))
    if ruling.verdict not in RIGHT:
        settings = (
            " ".join(f"--{key} {getattr(options, key)}" for key in ("seed", "timed", "starts"))
            + " --as-written" * options.as_written
        )
        print(
            f"{name} point {number}: {ruling.verdict}: {ruling.evidence}\n"
            f"  python -m benchmarks.robustness {name} --point {number} {settings}\n"
            f"  {json.dumps(scenario)}",
            flush=True,
        )
    return Point(name, "review" in scenario or "delay" in scenario, seconds, ruling)


def summarise(title: str, points: list[Point]) -> None:
    if not points:
        return
    verdicts = [point.ruling.verdict for point in points]
    share = np.mean([verdict in RIGHT for verdict in verdicts])
    met = share >= TARGET_SHARE and not {"beaten", "wrongly infeasible"} & set(verdicts)
    gaps = [point.ruling.gap for point in points if point.ruling.verdict == "optimal"]
    close = sum(gap < MARGIN for gap in gaps)
    near = sum(gap < 10 * MARGIN for gap in gaps)
    print(
        f"{title}: {tally(verdicts)}\n  {share:.1%} optimal or rightly infeasible, and "
        f"{verdicts.count('beaten')} beaten (target 99% and 0: {'met' if met else 'MISSED'}). "
        f"Of {len(gaps)} optimal, a rival came within 1e-4 of {close}, and 1e-3 of {near}"
    )


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("models", nargs="*", help="names, files, or `built-in` or `others`")
    parser.add_argument("--points", type=int, help="for each model; default 100")
    parser.add_argument("--point", type=int, help="only the point with this number")
    parser.add_argument("--minutes", type=float, default=8, help="after which no point begins")
    parser.add_argument("--timed", type=float, default=0.3, help="share with a review or delay")
    parser.add_argument("--starts", type=int, default=3, help="random rivals for each point")
    parser.add_argument("--as-written", action="store_true", help="without the advised changes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--patience", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    # A model with groups is too large for the rivals. The benchmark `countries` covers it.
    plain = [name for name in builtin_names() if not builtin_model(name).groupings]
    groups = {"built-in": plain, "others": list(OTHER_MODELS)}
    asked = options.models or (["sir", "tuberculosis", "hospital"] if options.quick else groups)
    names = [name for word in asked for name in groups.get(word, [word])]
    numbers = range(options.points or (2 if options.quick else 100))
    multiprocessing.set_forkserver_preload(["benchmarks.rivals", "epidash.optimal.solver"])
    deadline = time.monotonic() + 60 * options.minutes

    def in_time(name: str, number: int) -> Point | None:
        return examine(name, number, options) if time.monotonic() < deadline else None

    with ThreadPoolExecutor(options.jobs) as threads:
        calls = [
            threads.submit(in_time, name, number)
            for number in (numbers if options.point is None else [options.point])
            for name in names
            if number % THEIR_TURN == 0 or name not in SLOW_TO_JUDGE or name in options.models
        ]
    points = [point for call in calls if (point := call.result())]
    print(f"\n{len(points)} of {len(calls)} points were begun in time.")
    for name in names:
        own = [point for point in points if point.name == name]
        median, p95 = median_and_p95([point.seconds for point in own])
        verdicts = tally(point.ruling.verdict for point in own)
        print(f"{name}: {verdicts}; cold solve median {median:.2f} s, p95 {p95:.2f} s")
    summarise("built-in", [point for point in points if point.name in groups["built-in"]])
    summarise("others", [point for point in points if point.name not in groups["built-in"]])
    summarise("with a review or a delay", [point for point in points if point.is_timed])
    summarise("all", points)


if __name__ == "__main__":
    main()
