"""Late readings among the buffered ones, so that an interval gets the mean that it would have had on time."""

import math
from bisect import bisect_left, bisect_right

from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.channel import Channel
from edge_agent.payloads.refusal import Refusal, Refused


def times_to_correct(channel: Channel) -> list[float]:
    revised = [channel.revised_since, channel.open_since] if channel.revised_since < math.inf else []
    return [*channel.late, *(time for time, _ in channel.withdrawn), *revised]


def merge(channel: Channel, buffered: list[PlacedReading]) -> tuple[Averager, tuple[float, float] | None]:
    """The buffered and the waiting readings together, and the span, if any, whose means may have changed."""
    by_time = {reading.time: reading for reading in buffered if reading[:2] not in channel.withdrawn}
    runs = Averager(channel.looks_back, (reading for reading in buffered if reading.is_run))
    for reading in channel.waiting.between(-math.inf, math.inf):
        time, known = reading.time, by_time.get(reading.time)
        if time not in channel.late:
            # The waiting copy knows where its hold has ended.
            by_time[time] = known if known and known.is_run else reading
        elif _is_within(runs, time) or (known and not math.isnan(known.value)):
            channel.late.remove(time)
            if not math.isnan(reading.value):
                channel.counters.refuse(Refused(Refusal.REPEATED, "a reading for this time has come before"))
        else:
            by_time[time] = reading
            if not math.isnan(reading.value):
                channel.counters.accept(time)
                channel.counters.mended += 1
    readings, changed = Averager(channel.looks_back, sorted(by_time.values())), times_to_correct(channel)
    channel.late, channel.withdrawn, channel.revised_since = set(), set(), math.inf
    if not changed:
        return readings, None
    times, since, until = readings.times, min(changed), max(changed)
    before, after = bisect_left(times, since), bisect_right(times, until)
    if channel.is_counter:  # a total also changes how its neighbours are read
        since = times[max(0, before - 2)] if before else since
    elif channel.looks_back:
        since = max(since - channel.reach, times[before - 1] if before else -math.inf)
    return readings, (since, min(until + channel.reach, times[after] if after < len(times) else math.inf))


def _is_within(runs: Averager, time: float) -> bool:
    place = bisect_left(runs.times, time) - (not runs.backward)
    if not 0 <= place < len(runs.times) or math.isnan(runs.values[place]):
        return False
    since, until = runs.span(place)
    return since < time < until
