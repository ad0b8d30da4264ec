"""A signal as the spans for which its values hold, and how a message changes them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge_agent.series import Floats
from edge_agent.times import DAY

# A value that was sent alone holds until the next, if that is stamped so soon. Else messages were lost.
_LONE_VALUE_WAITS_SECONDS = DAY


class Span(NamedTuple):
    start: float
    end: float
    value: float  # NaN where the sender says that there is none
    is_lone: bool = False  # its message had no other record, so its end is a guess


def spans_of(records: Mapping[float, float], stamps_end: bool) -> list[Span]:
    """From two or more values by time. Each holds until the next, and the last as long as the one before.

    >>> [span[:3] for span in spans_of({0: 5.0, 60: 7.0}, stamps_end=False)]
    [(0, 60, 5.0), (60, 120, 7.0)]
    """
    times = sorted(records)
    edges = [2 * times[0] - times[1], *times] if stamps_end else [*times, 2 * times[-1] - times[-2]]
    return [Span(*span) for span in zip(edges, edges[1:], map(records.__getitem__, times), strict=False)]


def lone_span(
    older: Sequence[Span], time: float, value: float, stamps_end: bool, max_age: float | None, step: int
) -> Span:
    """Of a message with one record. With no `max_age`, it takes its length from the older ones."""
    if stamps_end:
        near = [span.end for span in older if 0 < time - span.end <= _LONE_VALUE_WAITS_SECONDS]
        return Span(near[-1] if near else time - step, time, value)
    following = next((span.start for span in older if span.start > time), math.inf)
    if max_age:
        return Span(time, min(time + max_age, following), value)
    if within := next((one for one in older if one.start <= time < one.end and not one.is_lone), None):
        return Span(time, within.end, value)
    before = next((span for span in reversed(older) if span.start < time), None)
    seconds = time - before.start if before and (before.end >= time or _waits_for(before, time)) else step
    return Span(time, min(time + seconds, following), value, is_lone=True)


def replaced(older: Sequence[Span], newer: Sequence[Span]) -> list[Span]:
    """The newer spans from their first start to their last end, and the older ones around them."""
    start, end = newer[0].start, newer[-1].end
    before = [span for span in older if span.start < start]
    if before and (before[-1].end > start or _waits_for(before[-1], start)):
        before[-1] = before[-1]._replace(end=start)
    after = (span for span in older if span.end > end and not (span.is_lone and span.start <= start))
    return [*before, *newer, *(span._replace(start=max(span.start, end)) for span in after)]


def interval_means(spans: Sequence[Span], start: int, step_seconds: int) -> Floats:
    """The mean by time of each interval from `start` to the last span's end; NaN if under half is known.

    >>> interval_means([Span(0, 15, 8.0), Span(15, 24, 4.0)], 0, 10).tolist()
    [8.0, 6.0, nan]
    """
    count = max(0, math.ceil((spans[-1].end - start) / step_seconds))
    starts, ends, values, _ = np.array(spans, dtype=float).T
    edges = start + step_seconds * np.arange(count + 1)
    cuts = np.unique(np.clip(np.concatenate([edges, starts, ends]), edges[0], edges[-1]))
    which = np.searchsorted(starts, cuts[:-1], "right") - 1
    is_known = (which >= 0) & (cuts[:-1] < ends[which]) & np.isfinite(values[which])
    rows, shares = ((cuts[:-1] - start) // step_seconds).astype(int)[is_known], np.diff(cuts)[is_known]
    # As shares of the interval, so that a value that fills one keeps every digit.
    shares = shares / step_seconds
    known = np.bincount(rows, shares, count)
    total = np.bincount(rows, shares * values[which][is_known], count)
    return np.where(known >= 0.5, total / np.maximum(known, 0.5), np.nan)


def _waits_for(span: Span, time: float) -> bool:
    return span.is_lone and time - span.start <= _LONE_VALUE_WAITS_SECONDS
