"""Which models a comparison fits, and where it splits the data."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.series import Series
from edge_agent.times import DAY
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS, WeatherMode, weather_forecast_of
from trainer.networks.catalogue import DEFAULT_MODEL, RECIPES, find_recipe
from trainer.spans import parse_time, span_text, trim_to_load

_MIN_TEST_DAYS, _MAX_TEST_DAYS = 7, 365


@dataclass(frozen=True)
class ComparisonSplit:
    """Models are fitted on the series before `test_from`, and scored on the rest."""

    series: Series
    test_from: int
    weather: WeatherMode = "none"
    every_seconds: int = PROTOCOL_EVERY_SECONDS

    @property
    def training(self) -> Series:
        return trim_to_load(self.series.between(self.series.start, self.test_from))

    def spans(self, zone: ZoneInfo) -> tuple[str, str]:
        """The training days and the test days, in words."""
        training = self.training
        return span_text(training.start, training.end, zone), span_text(self.test_from, self.series.end, zone)


def parse_models(text: str) -> list[str]:
    """The names in `a,b` or `all`, once each, after the default model."""
    given = [name.strip().lower() for name in text.split(",") if name.strip()]
    if not given:
        raise InputError("--models names no model. Write it like narx-lm,mlr, or write all.")
    names = [each for name in given for each in (RECIPES if name == "all" else [name])]
    for name in names:
        find_recipe(name)
    return list(dict.fromkeys([DEFAULT_MODEL, *names]))


def plan_split(
    series: Series, calendar: SiteCalendar, start: str | None, weather: WeatherMode, every_seconds: int
) -> ComparisonSplit:
    """A split that can be tested on, checked before any time goes into fitting."""
    test_from = parse_time(start, calendar.zone, "--from") if start else _default_start(series, calendar)
    covered = span_text(series.start, series.end, calendar.zone)
    if not start and test_from <= series.start:
        raise InputError(
            f"the data cover {covered}: too little to train on one part and test on another. "
            "Export a longer period."
        )
    if not series.start < test_from <= series.end - DAY:
        raise InputError(
            f"the data cover {covered}. --from starts the test period: give a date with weeks of data "
            "before it, and at least a day after it."
        )
    test = series.between(test_from, series.end)
    if not np.nan_to_num(test["load"]).any():
        raise InputError("the test period has no load readings other than 0. Check --from and --until.")
    given = weather_forecast_of(series, weather)
    if given and not any(map(given.between(test_from, series.end).has, ("temperature", "wind_speed"))):
        raise InputError(
            f"--weather {weather}: the data have no such weather in the test period. "
            "Move --from, or use --weather none."
        )
    return ComparisonSplit(series, series.next_on_grid(test_from), weather, every_seconds)


def _default_start(series: Series, calendar: SiteCalendar) -> int:
    """The midnight before the last fifth of the readings: at least a week of them, at most a year."""
    readings = series.instants[np.isfinite(series["load"])]
    per_day = DAY // series.step_seconds
    days = int(np.clip(len(readings) // per_day // 5, _MIN_TEST_DAYS, _MAX_TEST_DAYS))
    return calendar.midnight(calendar.day_of(int(readings[max(0, len(readings) - days * per_day)])))
