"""Fitting each of a design's networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edge_agent.errors import InputError
from trainer.networks.inputs.taps import OwnDays, Tap, one_for_each_input
from trainer.networks.learners.lessons import Learnt, Lessons, Sitting
from trainer.networks.published.design import Choice, Design
from trainer.networks.published.patterns import Patterns
from trainer.networks.recipe import Job

_LEAST_DAYS_A_NETWORK = 4
_SLACK = 0.9  # of those days' patterns: a short gap is no reason to refuse


@dataclass(frozen=True)
class Taught:
    """One fitted network, the days that it serves, and the inputs that it ended up with."""

    own: OwnDays
    taps: tuple[Tap, ...]
    learnt: Learnt
    choice: str = ""  # how the inputs were chosen


def teach(design: Design, patterns: Patterns, job: Job, earlier: Sequence[Taught] = ()) -> list[Taught]:
    """`earlier` are the networks of a fit without the latest weeks; each is trained on from where it was."""
    offered = [one_for_each_input(part.taps, design.slots) for part in design.parts]
    courses = [patterns.lessons(part.own, taps) for part, taps in zip(design.parts, offered, strict=True)]
    for part, lessons in zip(design.parts, courses, strict=True):
        _require_patterns(design, part.own, lessons)

    taught = []
    for number, (part, taps, lessons) in enumerate(zip(design.parts, offered, courses, strict=True)):
        choices = design.choices(taps, lessons)
        before = next((each for each in earlier if each.own == part.own), None)
        # After a search the earlier winner stands. Otherwise the latest weeks may have brought a new column.
        if before and (len(choices) > 1 or _picks(choices[0], taps, before)):
            choices = [Choice([taps.index(tap) for tap in before.taps], before.choice)]
        else:
            before = None
        if job.effort == "quick":
            choices = choices[::5]

        rivals = []
        for turn, choice in enumerate(choices):
            progress = _share_of(_share_of(job.progress, number, len(courses)), turn, len(choices))
            sitting = Sitting(job.seed, job.effort, before.learnt if before else None, progress)
            learnt = design.learner.fit(lessons.with_inputs(choice.columns), sitting)
            chosen = tuple(taps[column] for column in choice.columns)
            rivals.append(Taught(part.own, chosen, learnt, choice.note))
        taught.append(min(rivals, key=lambda each: each.learnt.error))
    return taught


def _picks(choice: Choice, taps: Sequence[Tap], before: Taught) -> bool:
    return tuple(taps[column] for column in choice.columns) == before.taps


def _share_of(progress: Callable[[float], None], number: int, count: int) -> Callable[[float], None]:
    return lambda share_done: progress((number + share_done) / count)


def _require_patterns(design: Design, own: OwnDays, lessons: Lessons) -> None:
    days = lessons.usable.sum() * design.stride / design.slots
    if days < _LEAST_DAYS_A_NETWORK * _SLACK:
        raise InputError(
            f"the network for {own.name} has {days:.0f} days to learn from, and needs "
            f"{_LEAST_DAYS_A_NETWORK}. A day counts if its load and weather are real and the history reaches "
            "back to its inputs. Give more history, or fewer networks if you set more."
        )
