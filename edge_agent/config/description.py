"""The keys that describe a site with no model of its own, and the shipped network's model of it."""

import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Annotated, Any

from pydantic import PlainValidator

from edge_agent.errors import InputError
from edge_agent.forecast.card import (
    DEFAULT_HORIZON_HOURS,
    Card,
    SiteFacts,
    parse_horizon_hours,
)
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.pretrained import pretrained_model
from edge_agent.ingest.sources import ZoneName
from edge_agent.public_holidays import (
    FIRST_YEAR_TO_LIST,
    USUAL_WEEKEND,
    check_region,
    last_year_to_list,
    parse_weekend,
    region_calendar,
)
from edge_agent.series import STEPS_SECONDS
from edge_agent.settings import Settings, checked_by
from edge_agent.system.child_process import call_in_child
from edge_agent.times import find_zone, parse_duration
from edge_agent.units import check_load_unit

DEFAULT_STEP_SECONDS = 900
_ask_holidays = cache(call_in_child)  # that library would hold 14 MiB for good


def _step_seconds(given: Any) -> int:
    seconds = parse_duration(given) if isinstance(given, str) else None
    if seconds is None or seconds not in STEPS_SECONDS:
        steps = ", ".join(f'"{step // 60}m"' for step in STEPS_SECONDS)
        raise ValueError(f"give a step that divides an hour, in quotes: {steps}.")
    return int(seconds)


def _position(given: Any) -> tuple[float, float]:
    match given:
        case [int() | float() as latitude, int() | float() as longitude] if not any(
            isinstance(each, bool) for each in given
        ):
            if abs(latitude) <= 90 and abs(longitude) <= 180:
                return float(latitude), float(longitude)
    raise ValueError("give [latitude, longitude] in degrees, with south and west negative: [-37.8, 145.0].")


def _weekend(given: Any) -> tuple[int, ...]:
    days = given if isinstance(given, list) else [given]
    if not all(isinstance(day, str) for day in days):
        raise ValueError('name the days of rest, as in "fri,sat", or write "none".')
    try:
        return parse_weekend(",".join(days) if days else "none", "it")
    except InputError as error:
        raise ValueError(str(error).removeprefix("it: ")) from None


def _region(given: Any) -> str:
    if not isinstance(given, str):
        raise ValueError('give a country or region in quotes, such as "DE" or "AU-VIC".')
    try:
        return _ask_holidays(check_region, given, "it")
    except InputError as error:
        raise ValueError(str(error).removeprefix("it: ")) from None


class SiteDescription(Settings):
    """What a model file would say of its site. None means not given."""

    timezone: ZoneName | None = None
    unit: Annotated[str, checked_by(check_load_unit)] | None = None
    step: Annotated[int, PlainValidator(_step_seconds)] | None = None
    horizon: Annotated[int, PlainValidator(parse_horizon_hours)] | None = None
    holidays: Annotated[str, PlainValidator(_region)] | None = None
    weekend: Annotated[tuple[int, ...], PlainValidator(_weekend)] | None = None
    position: Annotated[tuple[float, float], PlainValidator(_position)] | None = None

    def described_model(self, load_unit: str, has_temperature: bool, signals: Iterable[str]) -> Model:
        """Its holidays are listed afresh at each start, for at least twenty years."""
        assert self.timezone
        now, step = datetime.fromtimestamp(time.time(), UTC), self.step or DEFAULT_STEP_SECONDS
        days, weekend = None, USUAL_WEEKEND if self.weekend is None else self.weekend
        if self.holidays:
            years = FIRST_YEAR_TO_LIST, last_year_to_list(now.year)
            days = _ask_holidays(region_calendar, self.holidays, *years, self.weekend)
            weekend = days.weekend
        site = SiteFacts(
            timezone=self.timezone,
            unit=self.unit or load_unit,
            holiday_region=self.holidays,
            weekend=weekend,
            position=self.position,
        )
        horizon = self.horizon or DEFAULT_HORIZON_HOURS
        return pretrained_model(
            site,
            step,
            _grid_offset(self.timezone, step),
            horizon,
            days,
            has_temperature,
            tuple(sorted(signals)),
        )

    def check_agrees_with(self, card: Card, source: str) -> None:
        """The zone and the unit say how the rest of the config is meant, so a model may not change them."""
        for key, given, its in (
            ("timezone", self.timezone, card.site.timezone),
            ("unit", self.unit, card.site.unit),
        ):
            if given not in (None, its):
                raise InputError(
                    f'{source} is for {its}, and the config says {key} = "{given}". '
                    f"Train it with --{key} {given}, or change that key."
                )

    def overruled_by(self, card: Card) -> list[str]:
        """The keys that say something else than a trained model does."""
        pairs = {
            "step": (self.step, card.step_seconds),
            "horizon": (self.horizon, card.horizon_hours),
            "holidays": (self.holidays, card.site.holiday_region),
            "weekend": (self.weekend, card.site.weekend),
            "position": (self.position, card.site.position),
        }
        return [key for key, (given, its) in pairs.items() if given not in (None, its)]


def _grid_offset(timezone: str, step_seconds: int) -> int:
    """Intervals start on the site's full hours, which in India are at half past in UTC."""
    # A fixed day, since a gateway may start in 1970, when some zones had other offsets.
    day = datetime(2025, 1, 15, tzinfo=find_zone(timezone))
    standard = (day.utcoffset() or timedelta()) - (day.dst() or timedelta())
    return -int(standard.total_seconds()) % step_seconds
