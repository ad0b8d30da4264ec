"""The readings behind a closed interval, as they are buffered so that late ones can join them."""

import json
import math
import zlib
from itertools import pairwise
from statistics import median
from typing import Any

from edge_agent.ingest.averaging import Averager, PlacedReading
from edge_agent.ingest.channel import Channel

_MAX_READINGS = 64  # of one input and interval: one a minute stays as it came
_HOLE_OVER_USUAL = 1.5  # times the usual time between readings: one of them is missing


def _thinned(readings: list[PlacedReading], backward: bool, is_counter: bool) -> list[PlacedReading]:
    """Few readings with the same mean and the same holes, however fast the meter sends."""
    if len(readings) <= _MAX_READINGS:
        return readings
    runs = _runs(readings, backward)
    if is_counter:  # whose energy is the same without the totals in between
        stride = math.ceil(2 * len(readings) / _MAX_READINGS)
        return [reading for run in runs for reading in (*run[:-1:stride], run[-1])]
    kept = []
    for run in runs:
        first, last = run[0], run[-1]
        if len(run) > 2:
            mean = Averager(backward, run).mean(first.time, last.time).value
            whole = PlacedReading((last if backward else first).time, mean, last.time - first.time, True)
            run = [first, whole] if backward else [whole, last]
        kept += run
    return kept


def _runs(readings: list[PlacedReading], backward: bool) -> list[list[PlacedReading]]:
    """Cut at the widest holes, and where the sender had no reading."""
    pairs = list(pairwise(readings))
    usual = _HOLE_OVER_USUAL * median(later.time - earlier.time for earlier, later in pairs)
    holes = []
    for place, (earlier, later) in enumerate(pairs, start=1):
        seconds, speaker = later.time - earlier.time, later if backward else earlier
        is_uncovered = seconds > speaker.reach or math.isnan(earlier.value) != math.isnan(later.value)
        if is_uncovered or (seconds > usual and not speaker.is_run):
            holes.append((is_uncovered, seconds, place))
    cuts = sorted(place for *_, place in sorted(holes)[-(_MAX_READINGS // 2 - 1) :])
    return [readings[first:last] for first, last in pairwise([0, *cuts, len(readings)])]


def as_rows(channel: Channel, readings: list[PlacedReading], since: float) -> list[list[float]]:
    """One interval's readings as JSON's types, with times that count from `since`."""
    return [
        [time - since, value, *(() if reach == channel.reach and not is_run else (reach, is_run))]
        for time, value, reach, is_run in _thinned(readings, channel.looks_back, channel.is_counter)
    ]


def from_rows(channel: Channel, rows: Any, since: float) -> list[PlacedReading]:
    return [
        PlacedReading(since + seconds, float(value), float(rest[0]) if rest else channel.reach, any(rest[1:]))
        for seconds, value, *rest in rows
    ]


def pack(by_input: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(by_input, separators=(",", ":")).encode())


def unpack(body: bytes) -> dict[str, Any]:
    """A damaged body is as good as none: late readings then fill gaps, and change no stored value."""
    try:
        return json.loads(zlib.decompress(body))
    except (zlib.error, TypeError):
        return {}
