"""A site's record of how its days fell against their forecasts, on which `chance` and headroom rest.

It has one forecast for each local day: the first, or for a day that it lacks, a hindcast from the stored
history. Errors are counted in units of the forecast's own bands, so the record outlives a model.
"""

import base64
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.snapshot import Hindcasts, Snapshot
from edge_agent.limits.chance import peak_of
from edge_agent.limits.headroom import RECENT_SECONDS, DayMargins, recent_peak
from edge_agent.limits.paths import facing, lines_of
from edge_agent.series import Floats, Instants, Series
from edge_agent.times import DAY

RECORD_DAYS = 182
HINDCAST_DAYS = 56  # as long as a switching list is to keep its entries
MIN_MEASURED_SHARE = 0.9  # of a day, for its highest reading to count as its peak
_MAX_RUNS_AT_ONCE = 2 * HINDCAST_DAYS  # of networks; a large sum catches up over several intervals
_RESOLUTION = 1e-3  # of the site's largest load: a smaller error, or change in a past peak, is none
_SMALLEST_LOAD = 1e-9
_SIGNS = (1, -1)


class PastDays(NamedTuple):
    """For one day of lead, oldest first, of the load times a sign."""

    peaks: Floats  # as measured
    centres: Floats  # of the peak, as forecast
    spreads: Floats
    worst_errors: Floats  # in deviations


class ErrorRecord:
    """Call `follow` with each snapshot. It does its work once a day, and after a backfill."""

    def __init__(self, calendar: SiteCalendar) -> None:
        self.finest = _SMALLEST_LOAD  # the smallest error that counts
        self._calendar = calendar
        # Rings by the day's number. A row is (days of lead, signs, fields of PastDays), NaN where unknown.
        self._origins = np.zeros(RECORD_DAYS, dtype=np.int64)
        self._rows = np.full((RECORD_DAYS, 1, len(_SIGNS), len(PastDays._fields)), np.nan, dtype=np.float32)
        self._waiting: dict[int, Forecast] = {}  # for their readings, by the day's number
        self._now = 0
        self._settled: tuple[int, int] | None = None  # the day's number, and the days of readings before it

    def follow(self, snapshot: Snapshot, hindcasts: Hindcasts | None) -> bool:
        """Take the snapshot in, and say whether the record may have changed."""
        forecast, screened = snapshot.normal_forecast, snapshot.normal_screened
        today = self._calendar.day_of(forecast.start).toordinal()
        if forecast.quality != "fallback":  # whose errors are not the model's
            self._waiting.setdefault(today, forecast)
        known_days = int(np.isfinite(screened["load"]).sum()) * screened.step_seconds // DAY
        if self._settled and self._settled[0] == today and known_days <= self._settled[1] + 1:
            return False
        self._now, self._settled = forecast.start, (today, known_days)
        self._fit_to(leads := len(forecast.load) * forecast.step_seconds // DAY)
        self._waiting = {day: one for day, one in self._waiting.items() if 0 <= today - day <= leads + 1}
        self.finest = _RESOLUTION * float(np.fmax.reduce(np.abs(screened["load"]), initial=_SMALLEST_LOAD))

        outdated = list(self._outdated(today, screened))
        if hindcasts and any(day not in self._waiting for day, _, _ in outdated):
            earlier = hindcasts.screened(self._now - (HINDCAST_DAYS + 1) * DAY - RECENT_SECONDS, self._now)
            recent = screened.between(earlier.start, earlier.end)["load"]
            load = np.where(earlier.instants < screened.start, earlier["load"], recent)
            screened = earlier.with_columns(load=load)
            outdated = list(self._outdated(today, screened, settled_before=snapshot.normal_screened.start))
        runs = 0
        for day, origin, readings in outdated:
            made = self._waiting.get(day)
            if made is None and hindcasts:
                if runs >= _MAX_RUNS_AT_ONCE:
                    self._settled = None
                    break
                made, runs = hindcasts.forecast(origin), runs + hindcasts.networks
            row = self._row(made, readings, screened) if made else np.nan
            self._origins[day % RECORD_DAYS], self._rows[day % RECORD_DAYS] = origin, row
        return True

    def past_days(self, sign: int, lead: int) -> PastDays:
        """`lead` counts days from 0. Beyond the last whole day, that one stands in."""
        order = np.argsort(self._origins)
        ages = self._now - self._origins[order]
        rows = self._rows[order, min(lead, self._rows.shape[1] - 1), _SIGNS.index(sign)].astype(np.float64)
        return PastDays(*rows[(ages > 0) & (ages <= RECORD_DAYS * DAY) & np.isfinite(rows).all(axis=1)].T)

    def state(self) -> dict[str, Any]:
        arrays = {"origins": self._origins.astype("<i8"), "rows": self._rows.astype("<f4")}
        return {"format": 1} | {
            name: base64.b64encode(one.tobytes()).decode() for name, one in arrays.items()
        }

    def restore(self, state: dict[str, Any]) -> None:
        origins = np.frombuffer(base64.b64decode(state["origins"]), "<i8").reshape(RECORD_DAYS)
        rows = np.frombuffer(base64.b64decode(state["rows"]), "<f4")
        self._rows = rows.reshape(RECORD_DAYS, -1, *self._rows.shape[2:]).copy()
        self._origins = origins.copy()

    def _fit_to(self, leads: int) -> None:
        """A new model may have another horizon."""
        if leads != self._rows.shape[1]:
            more = max(0, leads - self._rows.shape[1])
            self._rows = np.pad(
                self._rows[:, :leads], [(0, 0), (0, more), (0, 0), (0, 0)], constant_values=np.nan
            )

    def _outdated(
        self, today: int, screened: Series, settled_before: int = 0
    ) -> Iterator[tuple[int, int, Floats]]:
        """The days whose rows lack the peaks that the readings now show, newest first.

        Each comes as its number, its origin and its readings: (days of lead, intervals). Late readings and
        late switching change a peak. A row from before `settled_before` stands if it has been filled.
        """
        days = np.arange(today - 1, today - HINDCAST_DAYS - 1, -1)
        slots, step = days % RECORD_DAYS, screened.step_seconds
        origins = np.array([self._origin_of(day, screened) for day in days.tolist()])
        rows: Instants = np.arange(self._rows.shape[1] * DAY // step).reshape(-1, DAY // step)
        places = (origins[:, None, None] - screened.start) // step + rows
        readings = np.append(screened["load"], np.nan)[places.clip(0, len(screened))]
        is_unfinished = places[..., -1] >= len(screened)
        readings[is_unfinished | (np.isfinite(readings).mean(axis=2) < MIN_MEASURED_SHARE)] = np.nan
        peaks = np.stack([np.fmax.reduce(sign * readings, axis=2) for sign in _SIGNS], axis=2)
        noted = np.where((self._origins[slots] == origins)[:, None, None], self._rows[slots, :, :, 0], np.nan)
        differs = ~np.isclose(noted, peaks, rtol=0, atol=self.finest, equal_nan=True).all(axis=(1, 2))
        stands = (origins < screened.start) | (
            (origins < settled_before) & np.isfinite(noted).any(axis=(1, 2))
        )
        for place in np.flatnonzero(differs & ~stands).tolist():
            yield int(days[place]), int(origins[place]), readings[place]

    def _origin_of(self, day: int, screened: Series) -> int:
        if day in self._waiting:
            return self._waiting[day].start
        midnight = self._calendar.midnight(date.fromordinal(day))
        noted = int(self._origins[day % RECORD_DAYS])
        return screened.next_on_grid(noted if 0 <= noted - midnight < DAY else midnight)

    def _row(self, forecast: Forecast, readings: Floats, screened: Series) -> Floats:
        row, lines = np.full(self._rows.shape[1:], np.nan), lines_of(forecast, screened)
        past_peaks = [recent_peak(screened, forecast.start, sign) for sign in _SIGNS]
        for lead in np.flatnonzero(np.isfinite(readings).any(axis=1)).tolist():
            count = readings.shape[1]
            for side, sign in enumerate(_SIGNS):
                load, day = sign * readings[lead], facing(lines[:, lead * count : (lead + 1) * count], sign)
                row[lead, side, 0] = np.nanmax(load)
                if day.shape[1] == count and forecast.quality != "fallback":
                    margins = DayMargins(day, past_peaks[side], self.finest)
                    row[lead, side, 1:] = *peak_of(day, forecast.step_seconds), margins.worst_error(load)
        return row
