"""How each of a site's forecasts stands against its limits. The agent and the trainer both ask here."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import published_decimals
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.chance import PassingOdds, chance_of_lasting, peak_of
from edge_agent.limits.exposure import LEVELS, Exposure
from edge_agent.limits.headroom import DayMargins, deviations_to_keep, recent_peak
from edge_agent.limits.paths import facing, lines_of
from edge_agent.limits.ratings import Limit
from edge_agent.limits.record import ErrorRecord
from edge_agent.series import Floats
from edge_agent.times import DAY, utc_text


class Assessor:
    """Call `follow` with each snapshot, before asking about it. `risk` is None where headroom is off."""

    def __init__(self, limits: Sequence[Limit], calendar: SiteCalendar, risk: float | None = None) -> None:
        self.limits, self.calendar, self.risk = limits, calendar, risk
        self.record = ErrorRecord(calendar)
        # What has been worked out from the record as it stands, for each limit and day of lead.
        self._odds: dict[tuple[Limit, int], PassingOdds] = {}
        self._deviations: dict[tuple[str, float, int], float] = {}
        self._days_read, self._highest = 0, {1: 0.0, -1: 0.0}  # of the last weeks' load, times each sign

    def follow(self, snapshot: Snapshot) -> bool:
        """Whether the record may have changed."""
        load = snapshot.normal_screened["load"]
        # Hindcasts take time, and have little to say to an alert whose limit is never passed.
        is_worthwhile = self.risk or any((one.sign * load > min(one.by_month)).any() for one in self.limits)
        if has_changed := self.record.follow(snapshot, snapshot.hindcasts if is_worthwhile else None):
            self._odds, self._deviations = {}, {}
            read = load[np.isfinite(load)]
            self._days_read = len(read) * snapshot.normal_screened.step_seconds // DAY
            self._highest = {sign: float((sign * read).max(initial=-np.inf)) for sign in (1, -1)}
        return has_changed

    def exposure(self, snapshot: Snapshot, limit: Limit) -> Exposure:
        """The whole forecast beside the limit that is in force in each of its intervals."""
        forecast, step = snapshot.forecast, snapshot.forecast.step_seconds
        return Exposure(
            limit,
            forecast.start,
            step,
            limits=limit.at(
                forecast.start + step * np.arange(len(forecast.load)), self.calendar, forecast.reactive
            ),
            lines=facing(lines_of(forecast, snapshot.normal_screened), limit.sign),
            switched=limit.sign * (forecast.load - snapshot.normal_forecast.load),
            has_bands=forecast.quantiles is not None,
            is_fallback=forecast.quality == "fallback",
            decimals=published_decimals(forecast.load),
        )

    def chance(self, day: Exposure, lead: int = 0, measured: Floats | None = None) -> float:
        """That the limit is passed in that day, `lead` days on. `measured` is the load just before it."""
        # The record is of normal running. Switching, or a limit that falls, counts as load that rises.
        nearest, sign = int((day.load - day.limits).argmax()), day.limit.sign
        level = round(float(day.limits[nearest] - day.switched[nearest]), day.decimals + 2)
        peak = peak_of(day.lines - day.limits + level, day.step_seconds)
        odds = self._odds.get((day.limit, lead))
        if odds is None or odds.limit != level:
            past = self.record.past_days(sign, lead)
            quiet_days = max(0, self._days_read - len(past.peaks)) if self._highest[sign] <= level else 0
            odds = PassingOdds(level, past.centres, past.spreads, past.peaks, quiet_days)
            self._odds[day.limit, lead] = odds
        if day.is_fallback:  # whose errors are not the model's
            chance = max(PassingOdds(level, *np.empty((3, 0))).chance(peak), odds.unwarned)
        else:
            chance = odds.chance(peak)
        if measured is not None and (excess := sign * measured[-1] - day.limits[0]) > 0:
            chance = max(chance, chance_of_lasting(excess, sign * measured))
        return round(chance, 3)

    def local_day(self, whole: Exposure, day: date) -> dict[str, Any]:
        """The alert for a local day that the forecast covers."""
        part = whole.between(self.calendar.midnight(day), self.calendar.midnight(day + timedelta(1)))
        highest = int(part.load.argmax())
        return {
            "date": day.isoformat(),
            "level": LEVELS[part.level()],
            "chance": self.chance(part, lead=round((part.start - whole.start) / DAY)),
            "peak": {
                "at": utc_text(part.edges[highest]),
                "load": whole.limit.sign * float(part.load[highest]),
            },
            "headroom": part.rounded((part.limits - part.load).min()),
        }

    def later_days(self, whole: Exposure) -> list[dict[str, Any]]:
        """The alerts for the local days after the origin's that the forecast covers whole."""
        today, last = (self.calendar.day_of(int(edge)) for edge in whole.edges[[0, -1]])
        return [self.local_day(whole, today + timedelta(later)) for later in range(1, (last - today).days)]

    def headroom(self, snapshot: Snapshot) -> dict[str, Floats]:
        """The load that may be added in each interval, under `import` and `export` if they have a limit."""
        exposures = (self.exposure(snapshot, limit) for limit in self.limits if limit.name != "emergency")
        return {whole.limit.name: self._headroom(whole, snapshot) for whole in exposures}

    def headroom_fields(self, snapshot: Snapshot, rows: slice = slice(None)) -> dict[str, Any]:
        """The headroom of those intervals as it stands in a message."""
        return {"risk": self.risk} | {
            name: one[rows].tolist() for name, one in self.headroom(snapshot).items()
        }

    def _headroom(self, whole: Exposure, snapshot: Snapshot) -> Floats:
        count, sign = DAY // whole.step_seconds, whole.limit.sign
        normal, peak = whole.lines - whole.switched, recent_peak(snapshot.normal_screened, whole.start, sign)
        days = (normal[:, first : first + count] for first in range(0, len(whole.limits), count))
        highest = np.concatenate(  # that the load is taken to reach
            [
                DayMargins(day, peak, self.record.finest).load_at(self._deviations_to_keep(whole.limit, lead))
                for lead, day in enumerate(days)
            ]
        )
        if normal.max() == 0 and peak <= 0:  # as chargers, which rest at zero and never export
            highest = highest.clip(max=0)
        room = whole.limits - whole.switched - highest
        if whole.is_fallback:
            # The recent peak may come at any hour, and with no recent peak there is no room. That bound is
            # never negative, since not knowing the load is no reason to buy relief.
            peaks = np.fmax(peak + whole.switched, np.fmax.reduce(sign * snapshot.measured["load"]))
            room = np.minimum(room, np.maximum(whole.limits - peaks, 0))
        if sign * snapshot.measured["load"][-1] > whole.limits[0]:  # a forecast may lag behind a surge
            room[0] = min(room[0], 0)
        scale = 10.0**whole.decimals  # it is rounded down, but not for binary noise
        return np.asarray(np.floor((room * scale).round(6)) / scale + 0.0)

    def _deviations_to_keep(self, limit: Limit, lead: int) -> float:
        assert self.risk
        if (key := (limit.name, self.risk, lead)) not in self._deviations:
            worst_errors = self.record.past_days(limit.sign, lead).worst_errors
            self._deviations[key] = deviations_to_keep(worst_errors, self.risk, lead)
        return self._deviations[key]
