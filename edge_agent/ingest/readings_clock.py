"""Intervals that close by the times of the load readings, for replays."""

import math

from edge_agent.forecast.card import Card
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.decoder import Reading
from edge_agent.ingest.intake import Intake
from edge_agent.ingest.sources import Inputs
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, WEEK, utc_text

_STAMPS_TO_MOVE_THE_CLOCK = 3
_STEPS_TO_WAIT_FOR_A_PART = 2


class ReadingsClockIntake(Intake):
    """One stray stamp must not move the clock a week on or a day back. Three in a row do."""

    live = False

    def __init__(self, site: str, inputs: Inputs, card: Card, history: StoredHistory) -> None:
        super().__init__(site, inputs, card, history)
        self._strays: list[tuple[Channel, float, Reading]] = []
        # A replay closes its last interval with a null. That is a lost reading only if a later one follows.
        self._closing_nulls: dict[Channel, tuple[Refused, float]] = {}

    def first_to_forecast(self, open_since: int) -> int:
        return open_since - DAY  # a replay gets every forecast that it asks for

    def _due_until(self, wall_time: float) -> float | None:
        return None if self.now is None or self.now < self.open_since + self.step else self.now

    def _expected_time(self, wall_time: float) -> float | None:
        return None if self.now is None else self.now + self.step / 2 + 1

    def _place(self, channel: Channel, reading: Reading, reach: float | None) -> None:
        time = reading.time
        if time is None:
            if reading.why and self.now is not None:  # such as a device's death, which has no time
                channel.end_hold(self._recorder.start_of(max(self.now, channel.received_until)) + self.step)
                raise reading.why
            if channel.is_load or self.now is None:
                text = 'with clock = "readings", a reading needs a time of its own'
                raise reading.why or Refused(Refusal.BAD_TIME, text)
            time = self.now
        if not channel.is_load:
            channel.add(time, reading, time, reach)
        # A part that is only catching up with the others does not take the clock back.
        elif self.now is None or min(self.now - DAY, channel.received_until) <= time <= self.now + WEEK:
            self._strays.clear()
            self._add_load(channel, time, reading, reach)
        else:
            self._add_stray(channel, time, reading, goes_back=time < self.now)

    def _add_load(self, channel: Channel, time: float, reading: Reading, reach: float | None = None) -> None:
        if self.now is None:
            self._recorder.begin(time - 1 if channel.source.stamp == "end" else time, self.step)
            self.now = self.open_since
        if (null := self._closing_nulls.pop(channel, None)) and time != null[1]:
            channel.refuse(*null)
        try:
            channel.add(time, reading, time, reach)
        except Refused as refusal:  # a gap moves the clock too
            is_closing = time == self.open_since + self.step and not channel.is_held
            if is_closing and refusal.kind is Refusal.UNAVAILABLE:
                self._closing_nulls[channel] = refusal.with_traceback(None), time
            else:
                channel.refuse(refusal, time)
        newest = [part.received_until for part in self.load_parts]
        self.now = max(self.now, min(newest), max(newest) - _STEPS_TO_WAIT_FOR_A_PART * self.step)

    def _add_stray(self, channel: Channel, time: float, reading: Reading, goes_back: bool) -> None:
        strays = self._strays
        if strays and not 0 <= time - strays[-1][1] <= DAY:
            strays.clear()
        if not any(stray[:2] == (channel, time) for stray in strays):
            strays.append((channel, time, reading))
        if len({stray[1] for stray in strays}) < _STAMPS_TO_MOVE_THE_CLOCK:
            kind = Refusal.LATE if goes_back else Refusal.FUTURE
            raise Refused(kind, f"{utc_text(time)} is far from the readings before it")
        if goes_back:
            self._start_again(strays[0][1], keep_until=-math.inf)
            self.now = None
        for stray in strays:
            self._add_load(*stray)
        strays.clear()
