"""One of a site's signals, kept up to date from its topic."""

import math
from datetime import datetime
from itertools import pairwise
from typing import Any

from edge_agent.forecast.card import Card
from edge_agent.ingest.decoder import Decoder, Reading
from edge_agent.ingest.feed import Feed
from edge_agent.ingest.input_counters import InputCounters
from edge_agent.ingest.signal_spans import Span, interval_means, lone_span, replaced, spans_of
from edge_agent.ingest.sources import SignalSource
from edge_agent.payloads.limits import check_count
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.series import Series
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, HOUR, find_zone, utc_text

FURTHEST_AHEAD_SECONDS = 8 * DAY
_REACH_SECONDS = 120 * DAY  # how far back a value is taken, and how far ahead it may hold


class SignalFeed(Feed):
    replaces_backfill = True  # a message replaces the span that it covers

    def __init__(
        self, source: SignalSource, card: Card, counters: InputCounters, history: StoredHistory, live: bool
    ) -> None:
        self.state_name = self._column = counters.name
        self._source = source
        self._zone = find_zone(source.timezone or card.site.timezone)
        self._decoder = Decoder(self._column, source, card.site.unit, self._zone)
        # What was read from another place or in another scale is not taken up after a restart.
        self._key = repr((source.topic, source.metric, source.value, source.where, source.scale))
        self._spans: list[Span] = []
        super().__init__(card, counters, history, live, [self._column])

    def read(self, message: Message, now: float | None) -> Series:
        return self._on_grid(self._spans_in(message, now))

    def _take(self, message: Message, now: float | None) -> None:
        newer = self._spans_in(message, now)
        near = [span for span in self._spans if abs(span.start - newer[0].start) < 3 * _REACH_SECONDS]
        spans = replaced(near, newer)
        check_count(len(spans))
        # An interval before both may have lost some of its spans, and the history has its mean.
        since = min(
            math.floor(newer[0].start) - self._step + 1, self._said.start if self._spans else math.inf
        )
        said = self._on_grid(spans)
        self._spans, self._said = spans, said.between(max(int(since), said.start), said.end)

    def _spans_in(self, message: Message, now: float | None) -> list[Span]:
        results = self._decoder.decode(message, now)
        times = self._times(results, message, now)
        records = {
            time: one.value
            for time, one in zip(times, results, strict=True)
            if time and isinstance(one, Reading)
        }
        refusals = [one if isinstance(one, Refused) else one.why for one in results]
        if not records:
            raise next(filter(None, refusals), Refused(Refusal.NO_VALUE, "no record matches its `where`"))
        stamps_end, longest = self._source.stamp == "end", self._source.max_age
        if len(records) > 1:
            spans = spans_of(records, stamps_end)
        else:
            spans = [lone_span(self._spans, *records.popitem(), stamps_end, longest, self._step)]
        if None in times:
            # A record that could not be read has no time, so no value may hold for longer than is usual.
            gaps = (abs(one - other) for one, other in pairwise(times) if one and other and one != other)
            longest = min(longest or math.inf, min(gaps, default=self._step))
        if longest:
            spans = [span._replace(end=min(span.end, span.start + longest)) for span in spans]
        spans = self._within_reach(spans, now if self._live and now else spans[-1].start)
        for refusal in filter(None, refusals):
            self.counters.refuse(refusal)
        return spans

    def _times(
        self, results: list[Reading | Refused], message: Message, now: float | None
    ) -> list[float | None]:
        """When each record is of; None for one that was refused."""
        times: list[float | None] = []
        for result in results:
            time = result.time if isinstance(result, Reading) else None
            if isinstance(result, Reading) and time is None:
                if len(results) > 1 or now is None:
                    raise Refused(
                        Refusal.BAD_TIME, 'its records have no "timestamp"; name their key with `time`'
                    )
                if message.retained and not self._source.trust_retained:
                    raise Refused(Refusal.RETAINED, "a retained value with no time may be of any age")
                time = now
            if time and times[-1:] == [time] and datetime.fromtimestamp(time + HOUR, self._zone).fold:
                time += HOUR  # the second pass of the hour that autumn repeats
            times.append(time)
        return times

    def _within_reach(self, spans: list[Span], now: float) -> list[Span]:
        first, last = now - _REACH_SECONDS, now + _REACH_SECONDS
        kept = [span for span in spans if span.end > first and span.start <= now + FURTHEST_AHEAD_SECONDS]
        if len(kept) < len(spans):
            is_late = spans[0].end <= first
            text = f"over {_REACH_SECONDS // DAY} days old" if is_late else "over eight days ahead"
            refusal = Refused(
                Refusal.LATE if is_late else Refusal.FUTURE,
                f"{utc_text(spans[0 if is_late else -1].start)} is {text}",
            )
            if not kept:
                raise refusal
            self.counters.refuse(refusal, len(spans) - len(kept))
        return [span._replace(start=max(span.start, first), end=min(span.end, last)) for span in kept]

    def _on_grid(self, spans: list[Span]) -> Series:
        start = self._nothing.next_on_grid(math.floor(spans[0].start) - self._step + 1)
        return Series(start, self._step, {self._column: interval_means(spans, start, self._step)})

    def _forget_past(self, origin: int) -> None:
        self._spans = [span for span in self._spans[:-1] if span.end >= origin] + self._spans[-1:]
        self._said = self._said.between(origin, self._said.end)

    def _state(self) -> dict[str, Any]:
        rows = [
            [start, end, None if math.isnan(value) else value, lone]
            for start, end, value, lone in self._spans
        ]
        return {"version": 1, "input": self._key, "spans": rows}

    def _take_state(self, state: dict[str, Any]) -> bool:
        if (state["version"], state["input"]) != (1, self._key):
            return False
        spans = [
            Span(float(start), float(end), math.nan if value is None else float(value), bool(lone))
            for start, end, value, lone in state["spans"]
        ]
        if not 0 < spans[-1].end - spans[0].start < 9 * _REACH_SECONDS:
            raise ValueError("its times are garbled")
        self._spans, self._said = spans, self._on_grid(spans)
        return True
