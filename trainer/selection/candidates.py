"""The inputs that `trainer features` ranks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import SiteFacts
from edge_agent.series import Floats, Series
from edge_agent.times import DAY
from trainer.history.history import History, prepare_history
from trainer.networks.published.khan import candidate_table

_MIN_DAYS = 7
_LOAD_LAG_HOURS = {
    "1 hour": 1,
    "2 hours": 2,
    "1 day": 24,
    "2 days": 48,
    "3 days": 72,
    "1 week": 168,
    "2 weeks": 336,
}


@dataclass(frozen=True)
class Candidates:
    names: tuple[str, ...]
    inputs: Floats  # (rows, names); NaN where a reading is missing
    target: Floats  # (rows,)


def history_to_rank(series: Series, site: SiteFacts) -> History:
    days = np.isfinite(series["load"]).sum() * series.step_seconds / DAY
    if days < _MIN_DAYS:
        raise InputError(
            f"too little history: {days:.1f} days of load readings, and a ranking needs at least "
            f"{_MIN_DAYS}. Export a longer period."
        )
    return prepare_history(series, site)


def candidates_for(level: str, history: History) -> Candidates:
    """For a day, those that `daily-mean` chooses from; for an interval, load, weather and calendar."""
    if level == "day":
        return Candidates(*candidate_table(history))
    hour, day = history.steps_per_hour, history.steps_per_day
    load = pd.Series(history.load)
    columns = {
        f"load {lag} earlier": load.shift(hours * hour)
        for lag, hours in _LOAD_LAG_HOURS.items()
        if hours * hour <= len(history) / 3  # a longer lag would cost a short history most of its rows
    }
    columns["load, mean of the 24 hours before"] = load.rolling(day, min_periods=day * 3 // 4).mean().shift()
    screened = history.screened_series()
    for quantity in history.weather_means:
        name, values = quantity.replace("_", " "), pd.Series(screened[quantity])
        columns |= {
            name: values,
            f"{name} 3 hours earlier": values.shift(3 * hour),
            f"{name} 1 day earlier": values.shift(day),
            f"{name}, mean of the 24 hours before": values.rolling(day, day * 3 // 4).mean().shift(),
        }
    table = pd.DataFrame(columns).assign(**_calendar_columns(history.calendar.astype(np.float64)))
    return Candidates(tuple(table.columns), table.to_numpy(np.float64), history.load)


def _calendar_columns(calendar: Floats) -> dict[str, Floats]:
    # As plain numbers, 23:00 and 00:00 would be the furthest apart of all hours.
    turns = {
        "time of day": calendar[:, CalendarColumn.HOUR] / 24,
        "time of year": calendar[:, CalendarColumn.DAY_OF_YEAR] / 365.25,
    }
    columns: dict[str, Floats] = {}
    for name, turn in turns.items():
        columns |= {f"{name}, sine": np.sin(2 * np.pi * turn), f"{name}, cosine": np.cos(2 * np.pi * turn)}
    return columns | {
        column.name.lower(): calendar[:, column]
        for column in (CalendarColumn.WEEKDAY, CalendarColumn.WEEKEND, CalendarColumn.HOLIDAY)
    }
