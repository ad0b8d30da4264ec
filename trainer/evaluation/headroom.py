"""What taking all of a backtest's headroom would have done, beside the best fixed cap."""

from dataclasses import asdict, dataclass
from textwrap import fill
from typing import Any

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.limits.ratings import Limit
from edge_agent.limits.record import MIN_MEASURED_SHARE
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR
from trainer.evaluation.backtest import Backtest
from trainer.terminal import table

HEADROOM_EXPLAINED = (
    "Each day counts once, by its first forecast. Freed is the energy that could be added, and relief what "
    "had to be bought, both for a day on average. The fixed cap is the most that could be added at all hours "
    "with no more days over, chosen with hindsight. Below zero, it is relief that is bought at all hours."
)


@dataclass(frozen=True)
class DayAheadRoom:
    """For one day of lead. Energies are for a day on average, in the site's unit times hours."""

    day_ahead: int  # from 1
    days: int  # that were measured
    days_over: int
    share_over: float
    freed: float
    relief: float
    fixed_cap: float
    fixed_cap_freed: float
    fixed_cap_relief: float
    dates_over: list[str]  # on which those 24 hours began


@dataclass(frozen=True)
class HeadroomScores:
    limit: Limit
    risk: float
    by_day: list[DayAheadRoom]

    def json(self) -> dict[str, Any]:
        return {"risk": self.risk, "by_day_ahead": [asdict(one) for one in self.by_day]}

    def verdict(self) -> str:
        taken = f"Taking all the {self.limit.name} headroom at a risk of {self.risk:g}"
        if not self.by_day:
            return f"{taken} cannot be judged, since no day was measured."
        day = self.by_day[0]
        over = f"{day.days_over} of {day.days} days ({day.share_over:.1%})"
        return f"{taken} would have passed the limit on {over}."

    def rows(self, unit: str) -> list[tuple[str, ...]]:
        energies = (f"freed {unit}h/day", f"relief {unit}h/day")
        of_cap = (f"cap's {energy}" for energy in energies)
        rows: list[tuple[str, ...]] = [("day ahead", "days over", *energies, f"fixed cap {unit}", *of_cap)]
        for day in self.by_day:
            amounts = (day.freed, day.relief, day.fixed_cap, day.fixed_cap_freed, day.fixed_cap_relief)
            figures = (f"{float(f'{amount:.4g}'):,.10g}" for amount in amounts)
            rows.append((str(day.day_ahead), f"{day.days_over} of {day.days}", *figures))
        return rows

    def text(self, unit: str) -> str:
        return f"{self.verdict()}\n\n{table(self.rows(unit))}\n\n{fill(HEADROOM_EXPLAINED, 100)}"


def score_headroom(
    backtest: Backtest, headroom: Floats, limit: Limit, risk: float, calendar: SiteCalendar, measured: Series
) -> HeadroomScores:
    """`headroom` is (origins, leads). `measured` has any reactive power."""
    dates = [calendar.day_of(origin) for origin in backtest.origins.tolist()]
    firsts = np.unique([day.toordinal() for day in dates], return_index=True)[1]
    instants, count = backtest.instants[firsts], DAY // backtest.step_seconds
    limits = [limit.at(row, calendar, measured.between(row[0], row[-1] + 1)["reactive"]) for row in instants]
    real_room = np.array(limits) - limit.sign * backtest.actual[firsts]
    hours, by_day = DAY / HOUR, []
    for lead in range(headroom.shape[1] // count):
        columns = slice(lead * count, (lead + 1) * count)
        known = np.isfinite(real_room[:, columns]).mean(axis=1) >= MIN_MEASURED_SHARE
        if not known.any():
            continue
        room, taken = real_room[known, columns], headroom[firsts][known, columns]
        is_over = ((taken - room).round(9) > 0).any(axis=1)
        days, over = len(room), int(is_over.sum())
        cap = float(np.sort(np.nanmin(room, axis=1))[min(over, days - 1)])
        dynamic = (hours * float(np.maximum(side * taken, 0).mean()) for side in (1, -1))
        fixed = (hours * max(0.0, side * cap) for side in (1, -1))
        when = [calendar.day_of(at).isoformat() for at in instants[known, columns][is_over, 0].tolist()]
        (freed, relief), (cap_freed, cap_relief) = dynamic, fixed
        by_day.append(
            DayAheadRoom(lead + 1, days, over, over / days, freed, relief, cap, cap_freed, cap_relief, when)
        )
    return HeadroomScores(limit, risk, by_day)
