"""The agents' words, and numbers, as a page tells them."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from edge_agent.times import DAY, HOUR

QUALITIES = {
    "ok": "The model ran on sound inputs.",
    "degraded": "The model ran on imperfect inputs, so expect larger errors.",
    "fallback": "The model was not used. The profile of recent days stands in for it.",
}
REASONS = {
    "short_history": "There is too little load history yet.",
    "meter_silent": "The meter has sent nothing for hours.",
    "meter_stuck": "The meter seems stuck: its readings have stopped changing.",
    "level_out_of_range": "The load is far from what the model knows. Check the unit, or retrain.",
    "model_failed": "The model gave no usable result.",
    "readings_set_aside": "Declared switching has set the last 12 hours of readings aside.",
    "history_under_a_week": "The site has less than a week of history to go by.",
    "level_changed": "The load has stepped to a new level. If no load was switched, check the meter.",
    "load_unusual": "The latest hours are like no recent day, and the weather does not explain it.",
    "load_part_faulty": "One of the meters that add up to this load is dead, stuck or out of step.",
    "meter_erratic": "The readings leap up and down as this load never has, and are ignored.",
    "thermometer_implausible": "The temperature has leapt as no weather does, and is ignored.",
    "weather_forecast_implausible": "The weather forecast disagrees with the thermometer, and is ignored.",
    "weather_unusual": "The weather to come is unlike that of the past weeks, so the bands are wider.",
    "switching_not_sized": "Switching of unknown size is planned, which the forecast cannot include.",
    "load_gaps_filled": "Recent load has gaps, which were filled in.",
    "load_outliers_ignored": "Some recent load readings look wrong, and were ignored.",
    "weather_gaps_filled": "The weather readings or their forecast have gaps, which were filled in.",
    "weather_missing": "The weather readings that the model needs are not arriving.",
    "wind_missing": "The wind speed that the model needs is not arriving.",
    "reactive_missing": "The reactive power is not arriving, so it is estimated.",
    "air_temperature_assumed": "No air temperature is known, so one is assumed.",
    "top_oil_missing": "The oil's thermometer is silent or stuck, so its temperature is estimated.",
    "load_out_of_range": "The load is over twice the rating, where these figures mean nothing.",
    "signal_stale": "A signal, such as a price or a plan, has stopped coming.",
    "thermometer_stuck": "The thermometer seems stuck, and is ignored.",
    "weather_forecast_stale": "The weather forecast is too old or too short to use.",
    "holidays_expired": "The model's list of holidays has run out. Retrain it.",
    "clock_behind": "The gateway's clock is behind its own history.",
    "clocks_disagree": "The clocks of the meter and the gateway disagree, so the load may be misplaced.",
    "behind_naive": "Repeating an earlier day would have done better than the model.",
    "bands_too_narrow": "The load falls outside the bands too often.",
    "model_unusable": "The model could not be used for most of the last week.",
}
LIMITS = {"import": "Limit", "emergency": "Emergency limit", "export": "Export limit"}
WAYS = {"import": "load", "export": "generation"}
LINES = {
    "schedule": "Schedule",
    "solar": "Solar (est.)",
    "wind": "Wind (est.)",
    "hot-spot": "Hot spot, °C",
}
SPANS = {"30m": "30 min", "2h": "2 h", "24h": "24 h"}
DAY_LEVELS = {"none": "no overload", "possible": "overload possible", "expected": "overload expected"}
TONES = {"possible": "warn", "expected": "bad"}
_FORMS = {"clock": "%H:%M", "day": "%a %H:%M", "full": "%a, {day} %b %Y, %H:%M %Z"}


def plain_reason(word: str) -> str:
    """
    >>> plain_reason("from_a_newer_agent")
    'From a newer agent.'
    """
    return REASONS.get(word) or f"{word[:1].upper()}{word[1:].replace('_', ' ')}."


def figure(value: float | None) -> str:
    """Three significant digits at least, and never an exponent.

    >>> figure(5171.3), figure(415.24), figure(-5.3), figure(0.04567), figure(0), figure(None)
    ('5,171', '415', '-5.30', '0.0457', '0', '-')
    """
    if value is None:
        return "-"
    decimals = min(6, max(0, 2 - math.floor(math.log10(abs(value))))) if value else 0
    return f"{value:,.{decimals}f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f}\N{NO-BREAK SPACE}%"


def chance(share: float | None) -> str:
    """Rounding never makes it certain.

    >>> [chance(share).replace("\\N{NO-BREAK SPACE}", " ") for share in (0.001, 0.87, 0.999)]
    ['<1 %', '87 %', '>99 %']
    """
    if share is None or 0.01 <= share <= 0.99:
        return percent(share)
    return f"<{percent(0.01)}" if share < 0.01 else f">{percent(0.99)}"


def duration(seconds: float) -> str:
    """
    >>> duration(20), duration(1500), duration(9000), duration(400_000)
    ('under a minute', '25 min', '2 h', '4 days')
    """
    if seconds < 60:
        return "under a minute"
    if seconds < 2 * HOUR:
        return f"{seconds // 60:.0f} min"
    return f"{seconds // HOUR:.0f} h" if seconds < 2 * DAY else f"{seconds // DAY:.0f} days"


def clock(instant: float, zone: str | None, form: str) -> str:
    """
    >>> clock(1719835200, "Europe/Berlin", "full"), clock(1719835200, None, "day")
    ('Mon, 1 Jul 2024, 14:00 CEST', 'Mon 12:00 UTC')
    """
    moment = datetime.fromtimestamp(int(instant), ZoneInfo(zone or "UTC"))
    return moment.strftime(_FORMS[form].format(day=moment.day)) + " UTC" * (not zone and form != "full")
