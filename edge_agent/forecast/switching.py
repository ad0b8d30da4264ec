"""Declared switching: load that is moved onto or off a site for a while, such as a transfer between feeders.

A model only ever sees the site as it normally runs. A declared change is taken off the readings before a
forecast is made, and added to the forecast afterwards.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError, did_you_mean
from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.reasons import Reason
from edge_agent.series import Flags, Floats, Instants, Series
from edge_agent.times import utc_text

KEYS = ("from", "until", "change", "note")
MAX_OPERATIONS = 1000  # years of a busy feeder's switching, and still quick to apply at each forecast
_LARGEST_CHANGE = 1e12  # more than any grid carries, even in W
# The years 1980 to 2199 in any zone. As instants, since a list that was accepted is stored in UTC.
_EARLIEST, _LATEST = datetime(1979, 12, 31, tzinfo=UTC), datetime(2200, 1, 2, tzinfo=UTC)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Operation(NamedTuple):
    start: int
    until: int | None  # None: it lasts
    change: float | None  # in the site's unit; None: unknown, so the readings are set aside
    site: str | None = None  # in a sum, the feeder that declared it

    @property
    def end(self) -> float:
        return math.inf if self.until is None else self.until

    def entry(self) -> dict[str, Any]:
        """As it stands in a message."""
        until = None if self.until is None else utc_text(self.until)
        entry = {"from": utc_text(self.start), "until": until, "change": self.change}
        return {**entry, "site": self.site} if self.site else entry


@dataclass(frozen=True)
class Switching:
    """A site's whole list. Changes that overlap add up."""

    operations: tuple[Operation, ...] = ()

    def during(self, start: int, end: int) -> Self:
        return type(self)(tuple(one for one in self.operations if one.start < end and one.end > start))

    def scaled(self, factor: float) -> Self:
        """In another unit."""
        return type(self)(
            tuple(one._replace(change=one.change and one.change * factor) for one in self.operations)
        )

    def entries(self) -> list[dict[str, Any]]:
        return [operation.entry() for operation in self.operations]

    def change(self, instants: Instants, step_seconds: int) -> Floats:
        """The mean change in the intervals that start then. One that is half covered gets half.

        >>> Switching((Operation(900, 3600, 2.0),)).change(np.array([0, 1800, 3600]), 1800).tolist()
        [1.0, 2.0, 0.0]
        """
        total = np.zeros(instants.shape)
        for operation in self._touching(instants, step_seconds):
            if operation.change:
                total += operation.change * _share_covered(operation, instants, step_seconds)
        return total

    def sets_aside(self, instants: Instants, step_seconds: int) -> Flags:
        flags = np.zeros(instants.shape, dtype=np.bool_)
        for operation in self._touching(instants, step_seconds):
            if operation.change is None:
                flags |= _share_covered(operation, instants, step_seconds) > 0
        return flags

    def taken_off(self, measured: Series) -> Series:
        """The load as it would have been with no switching, and a gap where that is unknown."""
        if not self.during(measured.start, measured.end).operations:
            return measured
        instants, step = measured.instants, measured.step_seconds
        change = np.where(self.sets_aside(instants, step), np.nan, self.change(instants, step))
        # Which of a load's parts the change fell on is not known.
        parts = {
            name: np.where(change == 0, values, np.nan)
            for name, values in measured.columns.items()
            if name.startswith("load.")
        }
        return measured.with_columns(load=measured["load"] - change, **parts)

    def added_to(self, forecast: Forecast) -> Forecast:
        step = forecast.step_seconds
        instants = forecast.start + step * np.arange(len(forecast.load))
        forecast = replace(forecast, reasons=self.amended(forecast.reasons, instants, step))
        change = self.change(instants, step)
        if not change.any():
            return forecast
        decimals = max(published_decimals(forecast.load), published_decimals(forecast.load + change))
        bands = None if forecast.quantiles is None else (forecast.quantiles + change).round(decimals) + 0.0
        return replace(forecast, load=(forecast.load + change).round(decimals) + 0.0, quantiles=bands)

    def amended(
        self, reasons: tuple[Reason, ...], instants: Instants, step_seconds: int
    ) -> tuple[Reason, ...]:
        """A forecast's reasons, given its intervals. A meter that is set aside is not silent."""
        if self.sets_aside(instants[:1] - step_seconds, step_seconds).any():
            reasons = tuple(
                Reason.READINGS_SET_ASIDE if one == Reason.METER_SILENT else one for one in reasons
            )
        if self.sets_aside(instants, step_seconds).any():
            reasons += (Reason.SWITCHING_NOT_SIZED,)
        return reasons

    def _touching(self, instants: Instants, step_seconds: int) -> tuple[Operation, ...]:
        if not (self.operations and instants.size):
            return ()
        return self.during(int(instants.min()), int(instants.max()) + step_seconds).operations


def _share_covered(operation: Operation, instants: Instants, step_seconds: int) -> Floats:
    seconds = np.minimum(instants + step_seconds, operation.end) - np.maximum(instants, operation.start)
    return np.asarray(np.maximum(seconds, 0) / step_seconds, dtype=np.float64)


def parse_switching(entries: Iterable[tuple[str, Any]], zone: ZoneInfo) -> Switching:
    """All of the entries or none. Each comes with its place, for the error. `zone` is the site's."""
    places: dict[Operation, str] = {}
    for place, entry in entries:
        if len(places) == MAX_OPERATIONS:
            raise InputError(f"{place}: a list holds {MAX_OPERATIONS} entries at most. Drop the oldest.")
        try:
            operation = _operation(entry, zone)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if operation.change and operation in places:
            raise InputError(f"{place}: the same as {places[operation]}, and would count twice. Remove one.")
        places[operation] = place
    return Switching(tuple(sorted(places, key=lambda operation: (operation.start, operation.end))))


def parse_switching_list(content: Any, zone: ZoneInfo) -> Switching:
    """From a switching message, as parsed from JSON."""
    if not isinstance(content, list):
        raise InputError(
            'not a list. Send the whole list, as in [{"from": "2024-07-01T08:00Z", "change": 2.0}], '
            "or [] for none."
        )
    return parse_switching(((f"entry {number}", entry) for number, entry in enumerate(content, 1)), zone)


def _operation(entry: Any, zone: ZoneInfo) -> Operation:
    if not isinstance(entry, Mapping):
        raise InputError('not an object. Write it as {"from": "2024-07-01T08:00Z", "change": 2.0}.')
    for key in entry:
        # A misspelt "until" would make a transfer last for ever.
        if key not in KEYS:
            hint = did_you_mean(key[:40], KEYS) or f" The keys are {', '.join(KEYS)}."
            raise InputError(f"{key[:40]!r} is not a known key.{hint}")
    if entry.get("from") is None:
        raise InputError('"from" is missing. Say when the switching begins.')
    start = _instant(entry["from"], "from", zone)
    until = None if entry.get("until") is None else _instant(entry["until"], "until", zone)
    if until is not None and until <= start:
        raise InputError('"until" is not after "from". Check both times.')
    return Operation(start, until, None if entry.get("change") is None else _change(entry["change"]))


def _instant(given: Any, key: str, zone: ZoneInfo) -> int:
    try:
        moment = datetime.fromisoformat(given.strip())
    except (ValueError, AttributeError):
        moment = None
    folds = [moment.replace(tzinfo=moment.tzinfo or zone, fold=fold) for fold in (0, 1)] if moment else []
    if not (folds and _EARLIEST <= folds[0] < _LATEST):
        raise InputError(
            f'"{key}" is {given!r:.40}, which is not a time. Write it as 2024-07-01T08:00Z, '
            "or as 2024-07-01 10:00 on the site's clock."
        )
    first, second = (int(one.timestamp()) for one in folds)
    if first != second:
        raise InputError(
            f'"{key}" is {given!r:.40}, a time that the clock change in {zone.key} skips or repeats. '
            "Add its offset from UTC."
        )
    return first


def _change(given: Any) -> float:
    number = float(given) if isinstance(given, str) and _NUMBER.fullmatch(given.strip()) else given
    if type(number) not in (int, float) or not abs(number) < _LARGEST_CHANGE:
        raise InputError(
            f'"change" is {given!r:.40}. Give a number in the site\'s unit, such as 2.0 or -2.0, '
            "or leave it out to set the readings aside."
        )
    return float(number)
