"""What the engineer says about a site: its zone, unit, days off and position."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from edge_agent.errors import InputError
from edge_agent.forecast.card import SiteFacts
from edge_agent.public_holidays import (
    USUAL_WEEKEND,
    WEEKDAYS,
    RegionCalendar,
    check_region,
    last_year_to_list,
    note_on_regions,
    parse_weekend,
    region_calendar,
    weekend_of,
)
from edge_agent.times import find_zone
from edge_agent.units import check_load_unit
from trainer.days_off import read_days_off


def describe_site(
    timezone: str | None,
    unit: str | None,
    holiday_region: str | None = None,
    holiday_file: Path | None = None,
    weekend: str | None = None,
    position: str | None = None,
) -> SiteFacts:
    """A checked site, from the options as typed."""
    if not timezone:
        raise InputError("--timezone is missing. Give the site's zone, such as --timezone Europe/Berlin.")
    if not unit:
        raise InputError("--unit is missing. Give the load's unit, such as --unit kW.")
    find_zone(timezone)
    region = check_region(holiday_region) if holiday_region else None
    return SiteFacts(
        timezone=timezone,
        unit=check_load_unit(unit),
        holiday_region=region,
        own_holidays=read_days_off(holiday_file) if holiday_file else (),
        weekend=weekend_of(region) if weekend is None else parse_weekend(weekend),
        position=parse_position(position) if position else None,
    )


def parse_position(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(
        f'--position: "{text}" is not a place on Earth. Give latitude,longitude in degrees, '
        "with south and west negative: -37.8,145.0."
    )


def site_days(site: SiteFacts, first_year: int, last_year: int) -> RegionCalendar:
    """The region's calendar in those years, with the site's own days off and its own weekend."""
    region = site.holiday_region
    if not region:
        return RegionCalendar(site.own_holidays, (), site.weekend, date(last_year, 12, 31))
    public = region_calendar(region, first_year, last_year, site.weekend)
    return replace(
        public,
        days_off=tuple(sorted({*public.days_off, *site.own_holidays})),
        worked_days=tuple(day for day in public.worked_days if day not in site.own_holidays),
    )


def calendar_findings(site: SiteFacts, first: date, last: date) -> list[str]:
    """What the engineer should know of the days off, for data from `first` to `last`."""
    lines = []
    if own := site.own_holidays:
        within = sum(first <= day <= last for day in own)
        lines.append(
            f"Own days off: {len(own):,} {'day' if len(own) == 1 else 'days'}, from {own[0]} to {own[-1]}; "
            f"{within:,} in the data and {sum(day > last for day in own):,} after them."
        )
        if own[-1] < first:
            lines.append(
                "Warning: none of the days in the holiday file falls in the data or after them, so it has "
                "no effect. List the days of these years and the coming ones."
            )
    if not (region := site.holiday_region):
        if not own or own[-1] < first:
            lines.append("No --holidays given: holidays will be forecast as ordinary days.")
        return lines
    usual = weekend_of(region)
    names = ",".join(WEEKDAYS[day][:3] for day in usual)
    if site.weekend != usual:
        lines.append(f"The weekend is not the usual one in {region}, which is --weekend {names}.")
    elif usual != USUAL_WEEKEND:
        lines.append(f"Weekend: {names}, as is usual in {region} (--weekend names another).")
    last_year = last_year_to_list(last.year)
    days = site_days(site, first.year - 1, last_year)
    if days.until.year < last_year:
        lines.append(
            f"Warning: the holidays of {region} are known only until {days.until}, and later forecasts will "
            "be degraded. Before then, upgrade the holidays package and export again."
        )
    if days.worked_days and days.worked_days[-1] >= first:
        lines.append(f"Weekend days that are worked in {region} are known until {days.worked_days[-1]}.")
    if note := note_on_regions(region):
        lines.append(note)
    return lines
