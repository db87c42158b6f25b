"""`auto`: a blend of a recursive and three direct models, weighed and calibrated on held-out floods.

The members err differently, and the best varies from river to river. `narx` is the recursive one alone.
"""

from collections.abc import Callable
from functools import partial

from joblib import Parallel, delayed

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.fitting.bands import CentralForecast, HeldOut, with_bands
from floodedge_trainer.methods.auto import direct, forest, kernel, recursive, searched
from floodedge_trainer.methods.auto.blend import SITUATIONS, MemberBlend
from floodedge_trainer.methods.auto.blind import BlindEstimate
from floodedge_trainer.methods.auto.calm import CalmWeather
from floodedge_trainer.methods.auto.examples import Examples, Member, prepare
from floodedge_trainer.methods.auto.features import FeatureValues
from floodedge_trainer.problem import Fit, Problem

SEARCHED = "searched linear"
SMALLEST_SHARE = 0.04  # below this in every situation, a member is not worth its time on the gateway
LEAST_GAIN = 0.02  # The searched member is kept only if it removes this share of the held-out error.


def fit(problem: Problem) -> Fit:
    examples = prepare(problem)
    kinds = {"recursive": recursive, "forest": forest, "direct": direct, "kernel": kernel}
    jobs: dict[str, Callable[[], Member | None]] = {
        name: partial(kind.fit, examples, problem.seed) for name, kind in kinds.items()
    }
    members = _fit_all(problem, jobs | {SEARCHED: partial(searched.fit, problem, examples)})
    usual = {name: member for name, member in members.items() if name != SEARCHED}
    with_it = MemberBlend(examples, [member.held_out for member in members.values()]).error
    without = MemberBlend(examples, [member.held_out for member in usual.values()]).error
    return _assemble(problem, examples, members if with_it < (1 - LEAST_GAIN) * without else usual)


def fit_recursive(problem: Problem) -> Fit:
    examples = prepare(problem)
    members = _fit_all(problem, {"recursive": partial(recursive.fit, examples, problem.seed)})
    return _assemble(problem, examples, members)


def _fit_all(problem: Problem, jobs: dict[str, Callable[[], Member | None]]) -> dict[str, Member]:
    def run(name: str) -> Member | None:
        member = jobs[name]()
        problem.on_progress(f"Fitted the {name} models")
        return member

    fitted = Parallel(-1, prefer="threads")(map(delayed(run), jobs))
    return {name: member for name, member in zip(jobs, fitted, strict=True) if member}


def _assemble(problem: Problem, examples: Examples, members: dict[str, Member]) -> Fit:
    most = MemberBlend(examples, [member.held_out for member in members.values()]).weights.max(0)
    members = {
        name: members[name] for name, share in zip(members, most, strict=True) if share >= SMALLEST_SHARE
    }
    held_out = [member.held_out for member in members.values()]
    blend = MemberBlend(examples, held_out)
    anchor = BlindEstimate(problem, examples)
    quiet = CalmWeather(examples, problem.seed)
    problem.on_progress("Calibrating the bands on held-out floods")

    def latest(inputs: FeatureValues) -> Array:
        return inputs.batch.window[:, -1][:, problem.target_columns][:, :, None]

    def prediction(batch: Batch) -> CentralForecast:
        inputs = examples.features(batch)
        change, spread = blend(inputs, [member.predict(inputs) for member in members.values()])
        change = quiet.settle(inputs, change, quiet.member.predict(inputs))
        return CentralForecast(latest(inputs) + anchor.pull(inputs, change), spread)

    change, spread = blend(examples.inputs, held_out)
    change = quiet.settle(examples.inputs, change, quiet.member.held_out)
    validation = HeldOut(
        examples.rows, examples.inputs.batch, CentralForecast(latest(examples.inputs) + change, spread)
    )
    shares = {
        situation: dict(zip(members, weights.round(3).tolist(), strict=True))
        for situation, weights in zip(SITUATIONS, blend.weights, strict=True)
    }
    told = ", ".join(f"{name} {share:.0%}" for name, share in shares["ordinary"].items())
    return with_bands(problem, prediction, validation, details={"blend": shares}, summary=[f"Blend: {told}"])
