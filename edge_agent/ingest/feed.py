"""What the feeds of weather and of signals share: they say what is coming, and the history keeps the past."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from edge_agent.errors import Problem
from edge_agent.forecast.card import Card
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.quantities import COLUMNS, SIGNAL
from edge_agent.series import Series
from edge_agent.store.history import StoredHistory
from edge_agent.times import utc_text


class Feed(ABC):
    """With `live`, times are judged against the present. A replay's messages may run ahead of its clock."""

    state_name: str
    replaces_backfill: bool

    def __init__(
        self, card: Card, counters: InputCounters, history: StoredHistory, live: bool, stored: Sequence[str]
    ) -> None:
        """`stored` are the columns whose past the history takes from this feed."""
        self.counters = counters
        self._card, self._history, self._live, self._stored = card, history, live, stored
        self._step, self._offset = card.step_seconds, card.grid_offset_seconds
        self._said = self._nothing = Series(self._offset, self._step, {})
        self._checksum: int | None = None
        self._useless_since: float | None = None
        history.restore(self.state_name, self._restore)
        self._recorded, self._recorded_at = self._said, -math.inf

    def receive(self, message: Message, now: float | None) -> bool:
        """Whether it was accepted."""
        try:
            checksum = zlib.crc32(message.payload)
            if message.retained and checksum == self._checksum:
                raise Refused(Refusal.REPEATED, "the broker has sent this message before")
            self._take(message, now)
        except Refused as refusal:
            self.counters.refuse(refusal)
            return False
        self._checksum = checksum
        self.counters.accept(now)
        self.counters.newest = now
        state = {"received": now, "checksum": checksum, **self._state()}
        self._history.set_state(self.state_name, state)
        self._useless_since = now if self._live and now and not is_of_use(self._said, int(now)) else None
        return True

    def record(self, origin: int, card: Card) -> None:
        """Hand the history what it keeps. Call it before the forecast from `origin` reads the history."""
        self._card = card
        if said := self.outlook_at(origin):
            # The interval that has just closed is new. All else may have been pulled, so it is a correction.
            until = origin - self._step if self._recorded_at == origin - self._step else origin
            closed = said.between(until, origin)
            self._history.add_series(Series(until, self._step, {name: closed[name] for name in self._stored}))
            if said is not self._recorded or until == origin:
                self._history.correct(self._corrections(said.between(said.start, until)))
        if self._said is not self._recorded:
            self._forget_past(origin)
        self._recorded, self._recorded_at = self._said, origin

    def outlook_at(self, origin: int) -> Series:
        return self._said

    def problems(self) -> Iterator[Problem]:
        if self._useless_since:
            cause = (
                f"The message of {utc_text(self._useless_since)} left no plausible value for any later time."
            )
            cure = "Check the sender's dates and units; `edge-agent check --listen` shows how it is read."
            yield Problem(self.counters.name, cause, cure)

    def _corrections(self, said: Series) -> Iterator[tuple[int, str, float | None, float]]:
        before = self._recorded.between(said.start, said.end)
        for name in self._stored:
            for row in np.flatnonzero(np.isfinite(said[name])).tolist():
                old, new = float(before[name][row]), float(said[name][row])
                is_forced = self.replaces_backfill and new != old
                yield said.start + row * self._step, name, None if is_forced else old, new

    def _restore(self, state: dict[str, Any]) -> None:
        checksum, received = state["checksum"], state["received"] and float(state["received"])
        if self._take_state(state):
            self._checksum, self.counters.newest = checksum, received

    @abstractmethod
    def read(self, message: Message, now: float | None) -> Series:
        """What that message alone says, on the model's grid. Raises Refused."""

    @abstractmethod
    def _take(self, message: Message, now: float | None) -> None:
        """Add the message to `_said`, or raise Refused."""

    @abstractmethod
    def _forget_past(self, origin: int) -> None:
        """Let go of what the history has, and no forecast needs from the feed."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """What `_take_state` needs after a restart, as JSON's types."""

    @abstractmethod
    def _take_state(self, state: dict[str, Any]) -> bool:
        """Whether it suits the site as it is now."""


def is_of_use(said: Series, now: int) -> bool:
    """Whether it has a plausible value for the present interval or a later one."""
    coming = said.between(now - said.step_seconds + 1, said.end)
    ranges = ((values, *COLUMNS.get(name, SIGNAL).plausible) for name, values in coming.columns.items())
    return any(((values >= low) & (values <= high)).any() for values, low, high in ranges)
