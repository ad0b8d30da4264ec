"""Fitting each of a design's networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edge_agent.errors import InputError
from trainer.networks.published.design import Design, InputSet
from trainer.networks.published.inputs.taps import OwnDays, Tap, one_for_each_input
from trainer.networks.published.learners.learner import FitResult, TrainingSet
from trainer.networks.published.learners.network import NeuralLearner
from trainer.networks.published.patterns import Patterns
from trainer.networks.recipe import FitSettings

_MIN_DAYS_A_NETWORK = 4
_SLACK = 0.9  # of those days' patterns: a short gap is no reason to refuse


@dataclass(frozen=True)
class FittedPart:
    """One fitted network, the days that it serves, and the inputs that it ended up with."""

    own: OwnDays
    taps: tuple[Tap, ...]
    fit_result: FitResult
    choice: str = ""  # how the inputs were chosen


def fit_parts(
    design: Design, patterns: Patterns, job: FitSettings, earlier: Sequence[FittedPart] = ()
) -> list[FittedPart]:
    """`earlier` are the networks of a fit without the latest weeks; each is trained on from where it was."""
    offered = [one_for_each_input(part.taps, design.slots) for part in design.parts]
    courses = [
        patterns.training_set(part.own, taps) for part, taps in zip(design.parts, offered, strict=True)
    ]
    for part, training_set in zip(design.parts, courses, strict=True):
        _require_patterns(design, part.own, training_set)

    fitted_parts = []
    for number, (part, taps, training_set) in enumerate(zip(design.parts, offered, courses, strict=True)):
        choices = design.choices(taps, _training_part(design, training_set, job.seed))
        before = next((each for each in earlier if each.own == part.own), None)
        # After a search the earlier winner stands. Otherwise the latest weeks may have brought a new column.
        if before and (len(choices) > 1 or _chosen(taps, choices[0]) == before.taps):
            choices = [InputSet([taps.index(tap) for tap in before.taps], before.choice)]
        else:
            before = None
        if job.effort == "quick":
            choices = choices[::5]

        rivals = []
        for turn, choice in enumerate(choices):
            progress = _share_of(_share_of(job.progress, number, len(courses)), turn, len(choices))
            fitting = FitSettings(
                job.seed, job.effort, progress=progress, earlier=before.fit_result if before else None
            )
            fit_result = design.learner.fit(training_set.with_inputs(choice.columns), fitting)
            rivals.append(FittedPart(part.own, _chosen(taps, choice), fit_result, choice.note))
        fitted_parts.append(min(rivals, key=lambda each: each.fit_result.error))
    return fitted_parts


def _training_part(design: Design, training_set: TrainingSet, seed: int) -> TrainingSet:
    """Inputs are ranked on this alone, or the validation and test errors would flatter the ranking."""
    learner = design.learner
    if not isinstance(learner, NeuralLearner):
        return training_set
    return learner.split.only(training_set, seed, learner.run, ("training",))


def _chosen(taps: Sequence[Tap], choice: InputSet) -> tuple[Tap, ...]:
    return tuple(taps[column] for column in choice.columns)


def _share_of(progress: Callable[[float], None], number: int, count: int) -> Callable[[float], None]:
    return lambda share_done: progress((number + share_done) / count)


def _require_patterns(design: Design, own: OwnDays, training_set: TrainingSet) -> None:
    days = training_set.usable.sum() * design.stride / design.slots
    if days < _MIN_DAYS_A_NETWORK * _SLACK:
        raise InputError(
            f"the network for {own.name} has {days:.0f} days to learn from, and needs "
            f"{_MIN_DAYS_A_NETWORK}. A day counts if its load and weather are real and the history reaches "
            "back to its inputs. Give more history, or fewer networks if you set more."
        )
