"""Finding steps in a load's level, as a load transfer leaves: those that last, and those that pass."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.series import Flags, Floats, Instants
from edge_agent.times import DAY, find_zone
from trainer.history.history import History

_LASTING_DAYS = 21
_ABRUPT_DAYS = 4
_MIN_SHARE = 0.1  # of the mean absolute load
_MIN_SPREADS = 4  # of the day-to-day scatter on either side


@dataclass(frozen=True)
class LevelStep:
    day: date  # the first at the new level
    change: float
    share: float  # of the mean absolute load before it


def find_level_steps(history: History) -> list[LevelStep]:
    days = _daily_means(history)
    if len(days) < 2 * _LASTING_DAYS:
        return []
    level = _unexplained(days)
    windows = np.lib.stride_tricks.sliding_window_view(level, 2 * _LASTING_DAYS)
    before, after = windows[:, :_LASTING_DAYS], windows[:, _LASTING_DAYS:]
    lasting = np.median(after, axis=1) - np.median(before, axis=1)
    abrupt = after[:, :_ABRUPT_DAYS].mean(axis=1) - before[:, -_ABRUPT_DAYS:].mean(axis=1)
    scatter = 0.74 * np.maximum(
        *(np.ptp(np.quantile(side, [0.25, 0.75], axis=1), axis=0) for side in (before, after))
    )
    size = days["size"].rolling(_LASTING_DAYS).mean().to_numpy()[_LASTING_DAYS - 1 : -_LASTING_DAYS]
    is_step = np.abs(lasting) > np.maximum(_MIN_SHARE * size, _MIN_SPREADS * scatter)
    strength = np.where(is_step & (abrupt * np.sign(lasting) > 0.7 * np.abs(lasting)), np.abs(abrupt), 0.0)

    steps = []
    zone = find_zone(history.site.timezone)
    while strength.any():
        at = int(strength.argmax())
        noon = datetime.fromtimestamp(days["instant"].iloc[at + _LASTING_DAYS], zone)
        steps.append(LevelStep(noon.date(), float(lasting[at]), float(lasting[at] / max(size[at], 1e-9))))
        strength[max(0, at - _LASTING_DAYS // 2) : at + _LASTING_DAYS // 2] = 0
    return sorted(steps, key=lambda step: step.day)


def on_transfer_days(history: History) -> Flags:
    """Flags the days whose level is far from that of the weeks around them, whatever their weather."""
    days = _daily_means(history)
    if len(days) < _LASTING_DAYS:
        return np.zeros(len(history), dtype=np.bool_)
    level, weeks = pd.Series(_unexplained(days), days.index), 2 * _LASTING_DAYS + 1
    apart = (level - level.rolling(weeks, 1, center=True).median()).abs()
    scatter = 1.48 * apart.rolling(weeks, 1, center=True).median()
    is_far = apart > np.maximum(_MIN_SHARE * days["size"].mean(), _MIN_SPREADS * scatter)
    return np.isin(_local_days(history), days.index[is_far])


def _local_days(history: History) -> Instants:
    offsets = (3600 * history.calendar[:, CalendarColumn.UTC_OFFSET]).astype(np.int64)
    return (history.series.instants + offsets) // DAY


def _daily_means(history: History) -> pd.DataFrame:
    """A row for each local day that has most of its readings and is not a holiday."""
    instants, calendar = history.series.instants, history.calendar
    frame = pd.DataFrame(
        {
            "instant": instants,
            "load": history.filled_load,
            "size": np.abs(history.filled_load),
            "real": np.isfinite(history.load),
            "weekday": calendar[:, CalendarColumn.WEEKDAY],
            "holiday": calendar[:, CalendarColumn.HOLIDAY],
            "temperature": history.weather[:, 0],
            "irradiance": history.weather[:, 3],
        }
    )
    days = frame.groupby(_local_days(history)).mean()
    return days[(days["real"] > 0.7) & (days["holiday"] == 0)]


def _unexplained(days: pd.DataFrame) -> Floats:
    """Daily load less what weather and weekday explain.

    Their effects are fitted to changes over a few days, which a step in level hardly touches.
    """
    temperature = days["temperature"].to_numpy()
    knots = np.quantile(temperature, [0, 0.2, 0.4, 0.6, 0.8])
    causes = np.column_stack(
        [
            np.maximum(temperature[:, None] - knots, 0),
            np.maximum(np.concatenate([temperature[:1], temperature[:-1]])[:, None] - knots[::2], 0),
            days["irradiance"].to_numpy() / 100,
            days["weekday"].to_numpy()[:, None] == np.arange(7),
        ]
    )
    load = days["load"].to_numpy()
    effects = np.linalg.lstsq(causes[3:] - causes[:-3], load[3:] - load[:-3], rcond=1e-3)[0]
    return load - causes @ effects
