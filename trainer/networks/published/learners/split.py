"""Dealing patterns out for training, validation and testing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from edge_agent.series import Instants
from trainer.networks.published.learners.learner import TrainingSet

_DECK = 20


@dataclass(frozen=True)
class Parts:
    """Each is (samples, run): rows of the training set that are scored one after the other."""

    training: Instants
    validation: Instants
    test: Instants  # may be empty


@dataclass(frozen=True)
class Split:
    """Percentages, in steps of five. The rest is for training."""

    validation: int = 15
    test: int = 15

    def deal(self, training_set: TrainingSet, seed: int, run: int = 1) -> Parts:
        """At random within each 20 runs, so that every part has every season. Row -1 pads a short run."""
        count, first = len(training_set.inputs), training_set.first_number
        numbers = np.arange(first // run, (first + count - 1) // run + 1)
        rows = numbers[:, None] * run + np.arange(run) - first
        rows = np.where((rows >= 0) & (rows < count), rows, -1)
        useful = ((rows >= 0) & training_set.usable[rows]).any(axis=1)

        decks = np.random.default_rng(seed).random((numbers[-1] // _DECK + 1, _DECK)).argsort(axis=1)
        rows, lots = rows[useful], decks.ravel()[numbers[useful]] * 100 / _DECK
        part = np.digitize(lots, [self.validation, self.validation + self.test])
        # A few weekends can all draw the same part.
        part[lots.argmin()], part[len(lots) - 1 - lots[::-1].argmax()] = 0, 2
        return Parts(training=rows[part == 2], validation=rows[part == 0], test=rows[part == 1])

    def only(
        self,
        training_set: TrainingSet,
        seed: int,
        run: int,
        parts: Iterable[Literal["training", "validation"]],
    ) -> TrainingSet:
        """The same patterns, with the targets of all other parts blanked."""
        dealt = self.deal(training_set, seed, run)
        rows = np.concatenate([getattr(dealt, part).ravel() for part in parts])
        kept = np.isin(np.arange(len(training_set.targets)), rows)
        return replace(training_set, targets=np.where(kept[:, None], training_set.targets, np.nan))
