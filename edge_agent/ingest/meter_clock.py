"""Whether a sender's clock is off, from how its stamps compare with their arrival."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from edge_agent.ingest.decoder import Reading
from edge_agent.times import DAY

FURTHEST_AHEAD_SECONDS = 300  # within this, either way, two clocks agree well enough
_NOTICEABLE_SECONDS = 60
_STEADY_MESSAGES, _STEADY_SECONDS = 3, 20
_JITTER_SECONDS, _JITTER_SHARE = 2, 0.1  # of the time observed: a backlog catches up faster than that
_CADENCE_SLACK = 1.5  # a sender may stamp a period at its start, and send it a little after its end
_LIVE_CADENCE_SECONDS = 150  # what is sent this often is a live sample, and not a report on past periods
_ZONE_SECONDS, _DELIVERY_SECONDS = 900, 10  # an offset so near to a multiple of this is a wrong time zone
_MAX_UNCERTAIN_READINGS = 500

# agrees: the stamps are the gateway's time. corrected: they are moved to it. own: the sender's clock ran on
# while the offset changed, so the link or the gateway is the cause. unclear: a slow clock or a slow link.
ClockVerdict = Literal["agrees", "corrected", "own", "unclear"]


class StampedReading(NamedTuple):
    stamp: float
    value: float
    offset: float  # of its message
    placed_at: float | None  # None if it was refused


@dataclass
class _SteadyOffset:
    """Messages in a row whose offsets are alike."""

    since: float
    first_offset: float
    best_offset: float  # of the one that was least delayed
    messages: int = 1


class MeterClock:
    """A clock that is off keeps a steady offset from the arrivals. A backlog or a stray stamp does not."""

    def __init__(self, step_seconds: int) -> None:
        self.shift = 0.0  # taken off each stamp
        self.offset = 0.0  # the stamps less their arrival, when that was last steady
        self.verdict: ClockVerdict | None = None
        self.has_agreed = False  # with the gateway's clock, since that last stepped
        self.agreed_before_start = False
        self.outlasted_step_back = False  # its stamps ran on when the gateway's clock went back
        self.uncertain: list[StampedReading] = []  # placed since the offset changed, perhaps wrongly
        self.is_settled = False
        self._cadence = float(step_seconds)  # between the stamps of its readings
        self._last: tuple[float, float] | None = None  # the newest stamp of the last message, and its arrival
        self._cause: Literal["unknown", "jumped", "ran_on"] | None = "unknown"  # of the offset's last change
        self._run = _SteadyOffset(0.0, math.inf, math.inf)

    @property
    def furthest_ahead(self) -> float:
        return DAY if self.verdict == "own" else FURTHEST_AHEAD_SECONDS

    @property
    def is_off(self) -> bool:
        return self.verdict in ("corrected", "unclear") or abs(self.offset) > _NOTICEABLE_SECONDS

    def observe(self, oldest: float, newest: float, arrival: float) -> bool:
        """Take a live message's stamps. True at a new verdict, by which to place `uncertain` anew."""
        offset = newest - arrival
        if self._last:
            stamp, earlier_arrival = self._last
            if newest == stamp:
                return False
            if abs(offset - (stamp - earlier_arrival)) > _NOTICEABLE_SECONDS:
                self._offset_changed(oldest - stamp, went_back=arrival < earlier_arrival)
            elif oldest > stamp:
                # One early message must not make the usual wait look like a jump.
                self._cadence = max(oldest - stamp, self._cadence / 2)
        self._last = newest, arrival

        run = self._run
        # A clock that drifts must not lose its readings as `future` until it has moved a whole minute.
        has_drifted_ahead = self.is_settled and offset - self.shift > self.furthest_ahead
        if has_drifted_ahead or abs(offset - run.first_offset) > _NOTICEABLE_SECONDS:
            self._run, self.is_settled = _SteadyOffset(arrival, offset, offset), False
            return False
        if self.is_settled:
            return False
        run.messages += 1
        run.best_offset = max(run.best_offset, offset)
        seconds = arrival - run.since
        is_steady = abs(offset - run.first_offset) <= _JITTER_SECONDS + _JITTER_SHARE * seconds
        self.is_settled = is_steady and run.messages >= _STEADY_MESSAGES and seconds >= _STEADY_SECONDS
        if self.is_settled:
            self._judge(run.best_offset, seconds / (run.messages - 1))
        return self.is_settled

    def take_known_offset(self, offset: float, is_trusted: bool) -> bool:
        """For a sender whose every message shows its offset. True if that has changed noticeably."""
        if self.verdict and abs(offset - self.offset) <= _NOTICEABLE_SECONDS:
            return False
        self.offset, self.has_agreed = offset, abs(offset) <= FURTHEST_AHEAD_SECONDS
        self.verdict = (
            "agrees" if abs(offset) <= _NOTICEABLE_SECONDS else "own" if is_trusted else "corrected"
        )
        return True

    def time_of(self, stamp: float, arrival: float) -> float | None:
        """Where a stamp belongs on the gateway's clock; None if that is too far ahead."""
        return stamp - self.shift if stamp - self.shift <= arrival + self.furthest_ahead else None

    def note(self, readings: list[Reading], newest: float, arrival: float) -> None:
        """Remember a message's readings while its offset is in doubt."""
        if abs(newest - arrival - self.shift) > _NOTICEABLE_SECONDS:
            for stamp, value, *_ in readings[: _MAX_UNCERTAIN_READINGS - len(self.uncertain)]:
                placed_at = self.time_of(stamp or newest, arrival)
                self.uncertain.append(StampedReading(stamp or newest, value, newest - arrival, placed_at))

    def take_uncertain(self) -> list[StampedReading]:
        """Those that came with the offset which has now been judged."""
        readings, self.uncertain = self.uncertain, []
        return [
            one for one in readings if abs(one.offset - self._run.first_offset) <= 2 * _NOTICEABLE_SECONDS
        ]

    def _offset_changed(self, stamps_apart: float, went_back: bool) -> None:
        ran_on = 0 < stamps_apart <= _CADENCE_SLACK * self._cadence + _JITTER_SECONDS
        if went_back:
            self.outlasted_step_back = ran_on
        if not ran_on:
            # Stamps that go back may be a backlog sent after live readings, but then no offset stays steady.
            self._cause = "jumped" if stamps_apart <= 0 else "unknown"
        elif self._cause is None:
            self._cause = "ran_on"
        self.uncertain = []

    def _judge(self, offset: float, seconds_between: float) -> None:
        cause, self._cause = self._cause, None
        # A lag of a period or so is the sender's way of reporting, and says nothing of its clock.
        is_usual_lag = -_CADENCE_SLACK * seconds_between <= offset < 0
        self.offset = 0.0 if is_usual_lag and cause != "jumped" and not self.shift else offset
        if abs(self.offset) <= FURTHEST_AHEAD_SECONDS and not (cause == "ran_on" and self.shift):
            self.verdict, self.shift, self.has_agreed = "agrees", 0.0, True
        elif self.shift and abs(offset - self.shift) <= _NOTICEABLE_SECONDS:
            self.verdict = "corrected"
        elif cause == "ran_on" or (cause is None and self.verdict == "own"):
            self.verdict = "own"
        elif offset > 0 and self.agreed_before_start and self.verdict is None:
            self.verdict = "own"  # a gateway with no clock battery starts behind
        elif offset > 0 or cause == "jumped" or self.shift or seconds_between <= _LIVE_CADENCE_SECONDS:
            zone = round(offset / _ZONE_SECONDS) * _ZONE_SECONDS
            self.verdict = "corrected"
            self.shift = zone if abs(offset - zone) <= _DELIVERY_SECONDS else round(offset)
        else:
            self.verdict = "unclear"
