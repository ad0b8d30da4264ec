"""An input that is an energy counter: its totals to power."""

import math
from collections.abc import Sequence

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.sources import LoadSource
from edge_agent.ingest.totals import decode_totals
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.series import Floats
from edge_agent.times import HOUR

_SLACK = 1.5  # times the usual wait for a total: one a step must pass in spite of jitter
_HEADROOM = 5  # times the largest load known
_PACE_OVER_USUAL = 20  # a rise at up to so many times the counter's own recent pace is load as well
_NEGLIGIBLE = 0.02  # of the largest load: taking so little power for none does no harm
_TOTALS_KEPT = 4  # before the last closed interval, by which to judge a jump


class CounterChannel(Channel):
    """With a `max_age` over a step it is sent on change, and silence means that it stands still."""

    is_counter = True

    def __init__(self, site: str, name: str, source: LoadSource, card: Card) -> None:
        super().__init__(site, name, source, card)
        self._usual_seconds = _SLACK * self._step
        self.reach = source.max_age or self._usual_seconds
        self._largest_load = card.habits.size if card.habits else 0.0  # 0 while it is unknown
        self._wraps_at = source.wraps_at
        self._per_hour = self.decoder.factor * HOUR
        self._first_restart = math.inf
        self._reachable_since = -math.inf  # silence says nothing while a total could not have come
        self._jumps_counted_until = -math.inf
        self._closed_spans: set[PlacedReading] = set()

    def place(self, time: float, value: float, reach: float) -> None:
        if math.isnan(value):
            self._reachable_since = math.inf if time >= self.received_until else self._reachable_since
            return
        if self._reachable_since == math.inf and time > self.received_until:
            self._reachable_since = -math.inf
        super().place(time, value, reach)

    def recall(self, readings: list[PlacedReading]) -> None:
        super().recall(readings)
        self._jumps_counted_until = self.received_until

    def start_again(self, keep_from: float, keep_until: float) -> None:
        super().start_again(keep_from, keep_until)
        self._reachable_since = self._jumps_counted_until = -math.inf

    def end_hold(self, since: float, until: float | None = None) -> None:
        if self.waiting.times:
            self._reachable_since = max(self._reachable_since, until or since)

    def close(self, starts: Sequence[int]) -> list[float]:
        end = starts[-1] + self._step
        spans, jumps = self._power(self.waiting)
        for time, what in jumps:
            if time > self._jumps_counted_until:
                self._jumps_counted_until = time
                self.counters.take_back(Refused(Refusal.COUNTER_JUMP, what))
        # Newer totals may have changed how closed time is read. NaN equals nothing, so inf stands for it.
        known = {span._replace(value=math.inf) if math.isnan(span.value) else span for span in spans}
        self.revise(min((span.time - span.reach for span in known - self._closed_spans), default=math.inf))
        self._closed_spans = {span for span in known if span.time - span.reach < end}
        if self._reachable_since <= starts[0]:
            spans += self._standstill(self.waiting, spans, end)
        means = super().means(Averager(True, spans), starts)
        self._largest_load = max([self._largest_load, *map(abs, filter(math.isfinite, means))])
        return means

    def means(self, readings: Averager, starts: Sequence[int]) -> list[float]:
        spans, _ = self._power(readings)
        spans += self._standstill(readings, spans, starts[-1] + self._step)
        return super().means(Averager(True, spans), starts)

    def forget_closed(self) -> None:
        self.waiting.forget_before(self.open_since - self._step, but=_TOTALS_KEPT)

    def _power(self, readings: Averager) -> tuple[list[PlacedReading], list[tuple[float, str]]]:
        """The power before each total, NaN where unknown; and when a total was suspect, and what it did."""
        times, totals = np.array(readings.times), np.array(readings.values)
        if len(times) < 2:
            return [], []
        plausible, has_restarted = self._plausible_rises(times, totals), self._first_restart <= times[0]
        decoded = decode_totals(totals, plausible, self._wraps_at, has_restarted=has_restarted)
        # The newest totals may yet turn out to be a blip.
        if decoded.restarts and not math.isnan(decoded.energy[-1]):
            self._first_restart = min(self._first_restart, float(times[-1]))
        kept = np.flatnonzero(~decoded.is_blip)
        seconds, energy = np.diff(times[kept]), decoded.energy
        broke = kept[1:][np.isnan(energy) & (seconds <= self.reach)]
        jumps = [
            (float(times[place]), f"the counter went from {totals[place - 1]} to {totals[place]}")
            for place in np.union1d(broke, np.flatnonzero(decoded.is_blip))
        ]
        spans = []
        rises = list(zip(times[kept[1:]].tolist(), seconds.tolist(), energy.tolist(), strict=True))
        for (time, silence, rise), following in zip(rises, [*rises[1:], None], strict=True):
            if moving := self._seconds_moving(silence, rise, following):
                spans.append(PlacedReading(time - moving, 0.0, silence - moving))
                silence = moving
            elif silence > self.reach and not (self.is_held and rise == 0):
                rise = math.nan  # how the load went in between is unknown
            spans.append(PlacedReading(time, rise * self._per_hour / silence, silence))
        return spans, jumps

    def _standstill(self, readings: Averager, spans: list[PlacedReading], end: float) -> list[PlacedReading]:
        """The span of no power, if any, from the newest total to `end`."""
        if not self.is_held or not readings.times or readings.times[-1] >= end:
            return []
        newest = readings.times[-1]
        if spans:
            _, power, seconds, _ = spans[-1]
            # A counter that is turning may only be waiting to send its next total.
            is_turning = not abs(power) <= _NEGLIGIBLE * self._largest_load
            if is_turning and end - newest <= _SLACK * min(seconds, self.reach):
                return []
        until = min(end, newest + self.reach)
        return [PlacedReading(until, 0.0, until - newest)]

    def _plausible_rises(self, times: Floats, totals: Floats) -> Floats:
        seconds, moves = np.diff(times), np.diff(totals)
        known = _HEADROOM * abs(self._largest_load / self._per_hour) * seconds.clip(self._usual_seconds)
        paces = np.sort((moves / seconds)[moves > 0])
        if len(paces) < 2:
            return known
        return np.maximum(known, _PACE_OVER_USUAL * paces[(len(paces) - 1) // 2] * seconds)

    def _seconds_moving(
        self, silence: float, rise: float, following: tuple[float, float, float] | None
    ) -> float:
        """How long before a total the counter woke from a standstill; 0 if it did not."""
        if not self.is_held or following is None or silence <= self._usual_seconds:
            return 0.0
        _, seconds, next_rise = following
        # It then sends a rise like the next one. A larger one built up unseen, and is spread evenly.
        return seconds if 0 < rise <= 2 * next_rise and seconds <= silence / 4 else 0.0
