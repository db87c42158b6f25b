"""`auto`: a blend of a recursive and three direct models, weighed and calibrated on held-out floods.

They err differently, and which is best varies from river to river. `narx` is the recursive one alone.
"""

from collections.abc import Callable
from functools import partial

from joblib import Parallel, delayed

from floodedge.events import Array
from floodedge.window import Batch
from floodedge_trainer.bands import Guess, HeldOut, with_bands
from floodedge_trainer.methods.auto import direct, forest, kernel, recursive, searched
from floodedge_trainer.methods.auto.blend import SITUATIONS, Blend
from floodedge_trainer.methods.auto.blind import Anchor
from floodedge_trainer.methods.auto.features import Inputs
from floodedge_trainer.methods.auto.lessons import Lessons, Member, prepare
from floodedge_trainer.methods.auto.quiet import Quiet
from floodedge_trainer.problem import Fit, Problem

SEARCHED = "searched linear"
SMALLEST_SHARE = 0.04  # below this in every situation, a member is not worth its time on the gateway
WORTH_ITS_PLACE = 0.02  # the share of the blend's held-out error that it must remove


def fit(problem: Problem) -> Fit:
    lessons = prepare(problem)
    kinds = {"recursive": recursive, "forest": forest, "direct": direct, "kernel": kernel}
    jobs: dict[str, Callable[[], Member | None]] = {
        name: partial(kind.fit, lessons, problem.seed) for name, kind in kinds.items()
    }
    members = _fit_all(problem, jobs | {SEARCHED: partial(searched.fit, problem, lessons)})
    usual = {name: member for name, member in members.items() if name != SEARCHED}
    with_it, without = (
        Blend(lessons, [m.held_out for m in some.values()]).error for some in (members, usual)
    )
    return _assemble(problem, lessons, members if with_it < (1 - WORTH_ITS_PLACE) * without else usual)


def fit_recursive(problem: Problem) -> Fit:
    lessons = prepare(problem)
    members = _fit_all(problem, {"recursive": partial(recursive.fit, lessons, problem.seed)})
    return _assemble(problem, lessons, members)


def _fit_all(problem: Problem, jobs: dict[str, Callable[[], Member | None]]) -> dict[str, Member]:
    def run(name: str) -> Member | None:
        member = jobs[name]()
        problem.tell(f"Fitted the {name} models")
        return member

    fitted = Parallel(-1, prefer="threads")(map(delayed(run), jobs))
    return {name: member for name, member in zip(jobs, fitted, strict=True) if member}


def _assemble(problem: Problem, lessons: Lessons, members: dict[str, Member]) -> Fit:
    most = Blend(lessons, [member.held_out for member in members.values()]).weights.max(0)
    members = {
        name: members[name] for name, share in zip(members, most, strict=True) if share >= SMALLEST_SHARE
    }
    held_out = [member.held_out for member in members.values()]
    blend, anchor, quiet = Blend(lessons, held_out), Anchor(problem, lessons), Quiet(lessons, problem.seed)
    problem.tell("Calibrating the bands on held-out floods")

    def latest(inputs: Inputs) -> Array:
        return inputs.batch.window[:, -1][:, problem.target_columns][:, :, None]

    def guess(batch: Batch) -> Guess:
        inputs = lessons.features(batch)
        change, doubt = blend(inputs, [member.predict(inputs) for member in members.values()])
        change = quiet.settle(inputs, change, quiet.member.predict(inputs))
        return Guess(latest(inputs) + anchor.pull(inputs, change), doubt)

    change, doubt = blend(lessons.inputs, held_out)
    change = quiet.settle(lessons.inputs, change, quiet.member.held_out)
    validation = HeldOut(lessons.rows, lessons.inputs.batch, Guess(latest(lessons.inputs) + change, doubt))
    shares = {
        situation: dict(zip(members, weights.round(3).tolist(), strict=True))
        for situation, weights in zip(SITUATIONS, blend.weights, strict=True)
    }
    told = ", ".join(f"{name} {share:.0%}" for name, share in shares["ordinary"].items())
    return with_bands(problem, guess, validation, details={"blend": shares}, summary=[f"Blend: {told}"])
