"""A site's record by calendar month: its error a day ahead, and its alerts against its overloads."""

from collections import Counter
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge_agent.series import Series
from edge_agent.site.output import ReportedSite
from edge_agent.site.scorecard import WINDOW_SECONDS
from edge_agent.times import DAY, HOUR, WEEK

_LATE_READINGS_SECONDS = 3 * HOUR  # a day is scored this long after its end
_SAME_OVERLOAD_SECONDS = 2 * HOUR  # a load that dips under the limit for less is still one overload
_KEPT_MONTHS = 4  # more than are reported, so that a leap of the clock loses none
_ALERT_COUNTS = ("overloads", "foreseen", "alarms", "false_alarms")


class MonthlyRecord:
    """Running sums, since a month outlasts the scorecard's window. They are kept with the history."""

    def __init__(self, site: ReportedSite) -> None:
        self._site, self._is_restored = site, False
        self._months: dict[str, Counter[str]] = {}  # in the order in which they began
        self._scored_until = 0
        self._alarms: dict[str, str] = {}  # by limit: "open", or "true" once an overload has come
        self._last_over: dict[str, int] = {}

    def update(self, screened: Series, alert: dict[str, Any] | None) -> None:
        """Count what is new at the origin, where `screened` ends."""
        site, now = self._site, screened.end
        self._restore_once()
        self._score_days(screened)
        blocks = {name: block for name, block in (alert or {}).items() if isinstance(block, dict)}
        if "import" in blocks:
            blocks.pop("emergency", None)  # its overloads are the lower limit's too
        for name, block in blocks.items():
            self._follow_alert(name, block, now)
        months = [[month, dict(sums)] for month, sums in self._months.items()]
        state = {"format": 1, "unit": site.grid.unit, "months": months, "scored_until": self._scored_until}
        site.history.set_state(
            "months", state | {"alarms": {**self._alarms}, "last_over": {**self._last_over}}
        )

    def entries(self, now: int, has_alert: bool) -> list[dict[str, Any]]:
        """The accuracy message's `months`: this one, and the one before."""
        self._restore_once()
        today = self._site.calendar.day_of(now)
        entries = []
        for month in map(_month_of, (today, today.replace(day=1) - timedelta(1))):
            sums = self._months.get(month, Counter())
            errors = {"nmae": sums["error"], "naive_nmae": min(sums["yesterday"], sums["last_week"])}
            entry: dict[str, Any] = {"month": month, "count": int(sums["count"])}
            entry |= {
                key: round(100 * error / sums["load"], 3) if sums["load"] else None
                for key, error in errors.items()
            }
            if has_alert and month in self._months:
                entry |= {name: int(sums[name]) for name in _ALERT_COUNTS}
            entries.append(entry)
        return entries

    def _score_days(self, screened: Series) -> None:
        calendar = self._site.calendar
        due = calendar.midnight(calendar.day_of(screened.end - _LATE_READINGS_SECONDS))
        start = max(self._scored_until, due - WINDOW_SECONDS + 2 * DAY)
        self._scored_until = due
        while start < due:
            day = calendar.day_of(start)
            end = calendar.midnight(day + timedelta(1))
            measured = screened.between(start, end)
            yesterday, last_week = (screened.between(start - lag, end - lag)["load"] for lag in (DAY, WEEK))
            forecasts = {
                "error": self._site.scorecard.day_ahead_of(measured.instants),
                "yesterday": yesterday,
                "last_week": np.where(np.isnan(last_week), yesterday, last_week),
                "load": np.zeros(len(measured)),
            }
            errors = np.abs([measured["load"] - each for each in forecasts.values()])
            if (scored := errors[:, np.isfinite(errors).all(axis=0)]).size:
                self._sums_of(day).update(
                    dict(zip(forecasts, scored.sum(axis=1).tolist(), strict=True)), count=scored.shape[1]
                )
            start = end

    def _follow_alert(self, name: str, block: dict[str, Any], now: int) -> None:
        """An alarm is an unbroken run of alerts that began before any overload. It counts when settled."""
        sums, alarm = self._sums_of(self._site.calendar.day_of(now)), self._alarms.get(name)
        is_over = (block.get("now") or {}).get("over")
        if is_over:
            if abs(now - self._last_over.get(name, 0)) > _SAME_OVERLOAD_SECONDS:
                sums.update(overloads=1, foreseen=int(alarm is not None))
            sums.update(alarms=int(alarm == "open"))
            self._alarms[name], self._last_over[name] = "true", now
        elif block["level"] != "none":
            self._alarms.setdefault(name, "open")
        elif self._alarms.pop(name, None) == "open" and is_over is not None:  # a silent meter proves nothing
            sums.update(alarms=1, false_alarms=1)

    def _sums_of(self, day: date) -> Counter[str]:
        sums = self._months.setdefault(_month_of(day), Counter())
        if len(self._months) > _KEPT_MONTHS:
            del self._months[next(iter(self._months))]
        return sums

    def _restore_once(self) -> None:
        if not self._is_restored:
            self._is_restored = True
            self._site.history.restore("months", self._restore)

    def _restore(self, state: dict[str, Any]) -> None:
        if state["unit"] == self._site.grid.unit:
            self._months = {
                str(month): Counter({name: float(value) for name, value in sums.items()})
                for month, sums in state["months"]
            }
            self._scored_until, self._alarms = int(state["scored_until"]), dict(state["alarms"])
            self._last_over = {name: int(at) for name, at in state["last_over"].items()}


def _month_of(day: date) -> str:
    return day.isoformat()[:7]
