"""Figures and phrases that tables and reports share."""

import math
from collections.abc import Sequence

from edge_agent.forecast.card import DEFAULT_HORIZON_HOURS, DailyTarget

WEATHER_MODES = {
    "none": "with no weather forecast",
    "forecast": "with the weather forecasts in the data",
    "observed": "with the true weather (an upper bound)",
}
NO_MAPE = "MAPE is left out because the load reaches zero or below, where percentages of it mean nothing."


def target_text(daily: DailyTarget | None, horizon_hours: int = DEFAULT_HORIZON_HOURS) -> str:
    """
    >>> target_text(DailyTarget(statistic="peak", from_hour=12, until_hour=14))
    "each day's peak load from 12:00 to 14:00"
    """
    if daily is None:
        if horizon_hours > 48 and not horizon_hours % 24:
            return f"the next {horizon_hours // 24} days of load"
        return f"the next {horizon_hours} hours of load"
    whole_day = (daily.from_hour, daily.until_hour) == (0, 24)
    hours = "" if whole_day else f" from {daily.from_hour}:00 to {daily.until_hour}:00"
    return f"each day's {daily.statistic} load{hours}"


def known_text(weather: str, signals: Sequence[str]) -> str:
    """What a backtest's forecasts knew of the time ahead.

    >>> known_text("none", ["price"])
    'with no weather forecast, and with price known ahead'
    """
    return WEATHER_MODES[weather] + (f", and with {listing(list(signals))} known ahead" if signals else "")


def load_text(value: float, size: float, signed: bool = False) -> str:
    """`value`, with the decimals that give `size` three digits.

    >>> load_text(0.01234, 0.5), load_text(1234.5, 800, signed=True), load_text(-0.001, 20, signed=True)
    ('0.012', '+1,234', '+0.0')
    """
    decimals = max(0, 2 - math.floor(math.log10(size))) if size > 0 else 0
    return f"{value:{'+' if signed else ''}z,.{decimals}f}"


def percent_text(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.2f}"


def listing(names: list[str]) -> str:
    """
    >>> listing(["a"]), listing(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
