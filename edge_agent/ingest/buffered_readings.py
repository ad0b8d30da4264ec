"""The readings behind a closed interval, as they are kept so that late ones can join them."""

import json
import math
import zlib
from itertools import pairwise
from statistics import median
from typing import Any

from edge_agent.ingest.averaging import Averager, PlacedReading

MAX_KEPT_READINGS = 64  # of one input and interval: one a minute stays as it came
_HOLE_OVER_USUAL = 1.5  # times the usual time between readings: one of them is missing


def thinned(readings: list[PlacedReading], backward: bool, is_counter: bool) -> list[PlacedReading]:
    """Few readings with the same mean and the same holes, however fast the meter sends."""
    if len(readings) <= MAX_KEPT_READINGS:
        return readings
    runs = _runs(readings, backward)
    if is_counter:  # whose energy is the same without the totals in between
        stride = math.ceil(2 * len(readings) / MAX_KEPT_READINGS)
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
    cuts = sorted(place for *_, place in sorted(holes)[-(MAX_KEPT_READINGS // 2 - 1) :])
    return [readings[first:last] for first, last in pairwise([0, *cuts, len(readings)])]


def as_rows(readings: list[PlacedReading], since: float, usual_reach: float) -> list[tuple[float, ...]]:
    return [
        (time - since, value) if reach == usual_reach and not is_run else (time - since, value, reach, is_run)
        for time, value, reach, is_run in readings
    ]


def from_rows(rows: Any, since: float, usual_reach: float) -> list[PlacedReading]:
    return [
        PlacedReading(since + seconds, float(value), float(rest[0]) if rest else usual_reach, any(rest[1:]))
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
