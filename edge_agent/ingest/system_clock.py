"""Intervals that close by the gateway's own clock."""

import logging
import math
from contextlib import suppress
from typing import Any

from edge_agent.forecast.card import Card
from edge_agent.forecast.reasons import Reason
from edge_agent.ingest.channel import Channel
from edge_agent.ingest.decoder import Reading
from edge_agent.ingest.intake import Intake
from edge_agent.ingest.meter_clock import FURTHEST_AHEAD_SECONDS, MeterClock
from edge_agent.ingest.sources import Inputs
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.store.history import StoredHistory
from edge_agent.times import DAY, utc_text

log = logging.getLogger(__name__)

_WAIT_FOR_TOTALS_SECONDS = 60
_HARMFUL_OFFSET_SECONDS = 1800  # a daily shape that is moved by less is still nearly right
_CLOCK_SHIFTS = "clock_shifts"
_WHAT_IS_DONE = {
    "agrees": "They are used as they are",
    "corrected": "They are moved to this machine's time; if they are right, set trust_time = true",
    "own": "They are used as they are, since the link or this machine's clock is the likelier cause",
    "unclear": "They are used as they are. If that is right, set trust_time = true; if not, set its clock",
}


class SystemClockIntake(Intake):
    live = True
    now: float  # from the first message or tick on

    def __init__(
        self, site: str, inputs: Inputs, card: Card, grace_seconds: float, history: StoredHistory
    ) -> None:
        super().__init__(site, inputs, card, history)
        self._site = site
        self._grace = grace_seconds
        self._looking_back = [part for part in self.load_parts if part.looks_back]
        self._clocks = {channel: MeterClock(self.step) for channel in self.channels}
        for channel in self.channels:
            channel.is_ordered_by_arrival = not channel.source.trust_time
        self._silent_since_step: set[Channel] = set()
        self._shifts: dict[str, float] = {}  # by channel key, of the clocks that were ever judged

    def first_to_forecast(self, open_since: int) -> int:
        return open_since  # a live site needs only the newest

    def clock_reasons(self, origin: int) -> tuple[Reason, ...]:
        is_confirmed = any(clock.has_agreed for clock in self._clocks.values())
        for part in self.load_parts:
            clock = self._clocks[part]
            is_explained = part.source.trust_time or (is_confirmed and clock.verdict != "unclear")
            if abs(clock.offset) > _HARMFUL_OFFSET_SECONDS and not is_explained:
                return (*super().clock_reasons(origin), Reason.CLOCKS_DISAGREE)
        return super().clock_reasons(origin)

    def _due_until(self, wall_time: float) -> float | None:
        self._set_time(wall_time)
        end = self.open_since + self.step
        if wall_time < end + self._grace:
            return None
        # The reading that completes the interval is only taken after its end.
        if wall_time < end + _WAIT_FOR_TOTALS_SECONDS and any(
            end - 2 * self.step < part.received_until < end for part in self._looking_back
        ):
            return None
        return wall_time - self._grace

    def _set_time(self, wall_time: float) -> None:
        before, self.now = self.now, wall_time
        if self.open_since == -math.inf:
            self._history.restore(_CLOCK_SHIFTS, self._restore_shifts)
            self._find_how_far_behind(wall_time, -math.inf)
            self._recorder.begin(wall_time, furthest_ahead=DAY)
        elif wall_time - before > 2 * self.step:
            self._report_step(before, wall_time)
            for channel in self.channels:
                if channel.source.max_age:  # a change in the skipped time was missed
                    channel.end_hold(before + 1)
        elif wall_time < before and wall_time < self.open_since - FURTHEST_AHEAD_SECONDS:
            self._report_step(before, wall_time)
            self._find_how_far_behind(wall_time, self.open_since)
            self._start_again(wall_time, keep_until=wall_time + DAY)
            self._silent_since_step = set(self.channels)
            for clock in self._clocks.values():
                clock.outlasted_step_back = False

    def _find_how_far_behind(self, wall_time: float, if_unknown: float) -> None:
        known_until = self._history.measured_until(self._recorder.start_of(wall_time)) or if_unknown
        # After a day, it is more likely the history that was stamped wrongly.
        self._recorder.behind_until = min(known_until, wall_time + DAY)

    def _report_step(self, before: float, after: float) -> None:
        log.warning("%s: the clock stepped from %s to %s", self._site, utc_text(before), utc_text(after))
        for clock in self._clocks.values():
            clock.has_agreed = False

    def _has_true_stamps(self, channel: Channel) -> bool:
        return self._clocks[channel].outlasted_step_back

    def _expected_time(self, wall_time: float) -> float:
        self._set_time(wall_time)
        return wall_time

    def _observe(self, channel: Channel, readings: list[Reading]) -> None:
        clock, oldest, newest = self._clocks[channel], readings[0].time, readings[-1].time
        if (offset := readings[-1].clock_offset) is not None:  # its stamps have been moved already
            oldest = None
            if not readings[-1].why and clock.take_known_offset(offset, channel.source.trust_time):
                self._report(channel, clock, is_corrected=not channel.source.trust_time and clock.is_off)
        if oldest and newest and clock.observe(oldest, newest, self.now):
            self._follow_verdict(channel, clock)
        if channel in self._silent_since_step:
            self._silent_since_step.remove(channel)
            if not clock.outlasted_step_back:  # its waiting readings are in the time that has been left
                channel.start_again(0, 0)
        if oldest and newest and not clock.is_settled:
            clock.note(readings, newest, self.now)

    def _place(self, channel: Channel, reading: Reading, reach: float | None) -> None:
        stamp = reading.time
        time = self.now if stamp is None else self._clocks[channel].time_of(stamp, self.now)
        if time is None:
            text = f"{utc_text(stamp or 0)} is ahead of this machine; check both clocks"
            raise Refused(Refusal.FUTURE, text)
        channel.add(time, reading, self.now, reach)

    def _follow_verdict(self, channel: Channel, clock: MeterClock) -> None:
        """Move the readings that were placed before the verdict, and report it."""
        if channel.source.trust_time and clock.verdict != "agrees":
            clock.verdict, clock.shift = "own", 0.0
        moved = [one for one in clock.take_uncertain() if one.placed_at != one.stamp - clock.shift]
        for _, value, _, placed_at in moved:
            if placed_at is not None:
                channel.withdraw(placed_at, value)
        for stamp, value, *_ in moved:
            if time := clock.time_of(stamp, self.now):
                with suppress(Refused):
                    channel.place(time, value, channel.reach)
                channel.late.discard(time)  # it has been counted
                channel.revise(time)
        if clock.verdict in ("agrees", "corrected"):
            self._shifts = {**self._shifts, channel.key: clock.shift}
            self._history.set_state(_CLOCK_SHIFTS, self._shifts)
        self._report(channel, clock, is_corrected=bool(clock.shift))

    def _report(self, channel: Channel, clock: MeterClock, is_corrected: bool) -> None:
        counters = channel.counters
        counters.clock_offset = round(clock.offset) if clock.is_off else None
        counters.clock_corrected = is_corrected
        if clock.is_off and not channel.source.trust_time:
            log.warning(
                "%s: the times of %s from %s are %.0f minutes %s this machine's clock. %s.",
                self._site,
                counters.name,
                counters.topic,
                abs(clock.offset) / 60,
                "ahead of" if clock.offset > 0 else "behind",
                _WHAT_IS_DONE[clock.verdict or "agrees"],
                extra={"subject": (self._site, counters.name)},
            )

    def _restore_shifts(self, saved: Any) -> None:
        for channel, clock in self._clocks.items():
            if channel.key in saved and not (channel.source.trust_time or channel.source.sparkplug):
                clock.shift = self._shifts[channel.key] = float(saved[channel.key])
                clock.agreed_before_start = not clock.shift
                channel.counters.clock_corrected = bool(clock.shift)
