"""Why a forecast is less than `ok`. Subscribers rely on these words."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

Quality = Literal["ok", "degraded", "fallback"]


class Reason(StrEnum):
    SHORT_HISTORY = "short_history"
    METER_SILENT = "meter_silent"
    METER_STUCK = "meter_stuck"
    LEVEL_OUT_OF_RANGE = "level_out_of_range"
    MODEL_FAILED = "model_failed"
    READINGS_SET_ASIDE = "readings_set_aside"

    LOAD_GAPS_FILLED = "load_gaps_filled"
    LOAD_OUTLIERS_IGNORED = "load_outliers_ignored"
    HISTORY_UNDER_A_WEEK = "history_under_a_week"
    LEVEL_CHANGED = "level_changed"
    LOAD_UNUSUAL = "load_unusual"
    LOAD_PART_FAULTY = "load_part_faulty"
    METER_ERRATIC = "meter_erratic"
    WEATHER_GAPS_FILLED = "weather_gaps_filled"
    WEATHER_MISSING = "weather_missing"
    THERMOMETER_STUCK = "thermometer_stuck"
    THERMOMETER_IMPLAUSIBLE = "thermometer_implausible"
    WEATHER_FORECAST_IMPLAUSIBLE = "weather_forecast_implausible"
    WEATHER_UNUSUAL = "weather_unusual"
    WEATHER_FORECAST_STALE = "weather_forecast_stale"
    WIND_MISSING = "wind_missing"
    REACTIVE_MISSING = "reactive_missing"
    SIGNAL_STALE = "signal_stale"
    SWITCHING_NOT_SIZED = "switching_not_sized"
    HOLIDAYS_EXPIRED = "holidays_expired"
    CLOCK_BEHIND = "clock_behind"
    CLOCKS_DISAGREE = "clocks_disagree"


FALLBACK_REASONS = frozenset(
    {
        Reason.SHORT_HISTORY,
        Reason.METER_SILENT,
        Reason.METER_STUCK,
        Reason.LEVEL_OUT_OF_RANGE,
        Reason.MODEL_FAILED,
        Reason.READINGS_SET_ASIDE,
    }
)


def quality_of(reasons: Iterable[Reason]) -> Quality:
    given = set(reasons)
    if given & FALLBACK_REASONS:
        return "fallback"
    return "degraded" if given else "ok"
