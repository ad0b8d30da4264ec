"""A file's weather against the sun and the air: signs of a wrong clock, unit or column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from edge_agent.quantities import COLUMNS, WEATHER
from edge_agent.series import Floats, Instants
from edge_agent.times import DAY, HOUR
from trainer.reading.columns.tracks import Track
from trainer.reading.read_report import quoted
from trainer.reading.units import RADIATION_UNITS
from trainer.reading.zones import offset_at, offset_text, winter_offset

_HOTTEST_USUAL, _HOTTEST_EVER = 46, 57  # °C, at the 99th percentile
_COLDEST_USUAL_SUMMER = 7  # °C, at the 99th percentile of a year
_WIDEST_USUAL_SWING = 28  # K from night to day, which not even deserts keep up
_DRIEST_USUAL_AIR = 5  # %, in the median
_SOLAR_CONSTANT = 1361  # W/m²
_DAYLIGHT = 0.05  # of the brightest hours. Above this all light counts alike, so clouds do not move the noon
# Hours of solar time between which a daily wave has its crest: where it bears a clock out, and where it
# does not rule one out. A value read at an interval's start seems half a step late.
_USUAL_CRESTS = {"irradiance": (11.6, 12.75), "temperature": (13.5, 17.0)}
_RIVAL_CRESTS = {"irradiance": (11.6, 12.75), "temperature": (13.0, 16.25)}
_POSSIBLE_CRESTS = {"irradiance": (11.15, 12.8), "temperature": (12.0, 18.0)}
_LATEST_NOON_OF_SUMS = 12.5  # hours of solar time: halfway to where the other stamp would put it
_ZONE_HALF_WIDTH = 1.25  # hours of longitude by which a site may lie from its zone's city


def weather_warnings(
    tracks: Mapping[str, Sequence[Track]], position: tuple[float, float] | None
) -> Iterator[str]:
    """For one table. `position` is that of its station or the site, if known."""
    weather = {
        role: found[0] for role, found in tracks.items() if role in COLUMNS and COLUMNS[role].name in WEATHER
    }
    weather = {role: one for role, one in weather.items() if np.isfinite(one.values).any()}
    if not weather:
        return
    zone = next(iter(weather.values())).options.zone
    place = position or _zone_cities().get(str(zone))
    for role, track in weather.items():
        if role.startswith(("temperature", "dew_point")):
            yield from _temperature_warnings(track)
        elif role.startswith("irradiance"):
            yield from _irradiance_warnings(track, place[0] if place else None)
        elif role.startswith("humidity") and not _DRIEST_USUAL_AIR < np.nanmedian(track.values) <= 100:
            yield (
                f"{quoted(track.name)} is around {np.nanmedian(track.values):.3g}, which is no humidity in "
                f"%. Leave it out with {track.cure('column', f'{role}=none')}, or give it a --scale."
            )
    waves = [one for name in _USUAL_CRESTS for role, one in weather.items() if role.startswith(name)]
    yield from _clock_warnings(waves or list(weather.values()), place, bool(position), "load" not in tracks)


def _temperature_warnings(track: Track) -> Iterator[str]:
    median, high = np.nanpercentile(track.values, [50, 99])
    lows, highs = _daily_extremes(track)
    swing = np.median(highs - lows) if len(lows) else 0.0
    subject, cure = f"the {track.role}, {quoted(track.name)},", track.cure
    if 200 < median < 330 and swing < _WIDEST_USUAL_SWING:
        yield (
            f"{subject} is around {median:.0f}, which looks like kelvin. If so, pass "
            f"{cure('temperature_unit', 'K')}."
        )
    elif high > 135 or swing > 1.8 * _WIDEST_USUAL_SWING:
        yield (
            f"{subject} reaches {high:.0f} °C, so it is not the air's in whole degrees. If it is in tenths, "
            f"pass {cure('scale', f'{track.role}=0.1')}. Or leave it out with "
            f"{cure('column', f'{track.role}=none')}."
        )
    elif high > _HOTTEST_EVER or (
        not track.unit and (high > _HOTTEST_USUAL or median > 34 or swing > _WIDEST_USUAL_SWING)
    ):
        yield (
            f"{subject} reaches {np.nanmax(track.values):.0f}, which looks like °F. If so, pass "
            f"{cure('temperature_unit', 'F')}. For tenths of a degree, {cure('scale', f'{track.role}=0.1')}."
        )
    elif high < _COLDEST_USUAL_SUMMER and len(lows) > 300 and track.role.startswith("temperature"):
        yield f"{subject} stays below {high:.0f} °C all year. Check --temperature-unit: it may be C."


def _irradiance_warnings(track: Track, latitude: float | None) -> Iterator[str]:
    lows, _ = _daily_extremes(track)
    if not len(lows):
        return
    peak = np.nanpercentile(track.values, 99.5)
    days = track.instants[:: len(track.instants) // 100 + 1] / DAY
    declination = -0.409 * np.cos(2 * np.pi * (days + 10) / 365.25)
    top = _SOLAR_CONSTANT * (1.0 if latitude is None else np.cos(np.radians(latitude) - declination).max())
    step = float(np.median(np.diff(track.instants))) or HOUR
    none = track.cure("column", f"{track.role}=none")
    # A clear sky lets through 0.7 of the light, and hourly J/cm² are 0.36 of W/m².
    least = 0.05 if track.unit or latitude is None else 0.3
    if top > 100 and not least * top < peak < top + 200:
        factors = {
            unit: size / (step if is_energy else 1) for unit, (size, is_energy) in RADIATION_UNITS.items()
        }
        unit = min(factors, key=lambda unit: abs(np.log(max(peak, 1e-9) * factors[unit] / (0.7 * top))))
        yield (
            f"{quoted(track.name)} peaks at {peak:.4g}, and a clear sky here gives about {0.7 * top:.0f} "
            f"W/m². If it is in {unit}, pass {track.cure('scale', f'{track.role}={factors[unit]:.5g}')}. If "
            f"it is not the sun's irradiance, pass {none}."
        )
    elif np.median(lows) > _DAYLIGHT * peak and abs(latitude or 0) < 64:
        yield (
            f"{quoted(track.name)} does not fall to zero at night, so it is not the sun's irradiance. Pass "
            f"{none}."
        )


def _clock_warnings(
    tracks: Sequence[Track], place: tuple[float, float] | None, is_exact: bool, is_weather_file: bool
) -> Iterator[str]:
    crests = ((one, _crest_hour(one)) for one in tracks if one.role.startswith(tuple(_USUAL_CRESTS)))
    track, crest = next(((one, at) for one, at in crests if at is not None), (tracks[0], None))
    if (zone := track.options.zone) is None:
        return
    on, standard = track.conventions, winter_offset(track.instants[0], zone)
    offsets = [offset_at(at, zone) for at in np.linspace(track.instants[0], track.instants[-1], 13)]
    rivals = [offset for offset in dict.fromkeys((0, standard)) if set(offsets) != {offset}]
    is_open = is_weather_file and on.clock_is_assumed and not on.shows_summer_time and bool(rivals)
    if crest is not None:
        name = track.role.removesuffix("_forecast")
        solar = (crest + (place[1] / 15 if place else standard / HOUR)) % 24
        slack = 0 if is_exact else _ZONE_HALF_WIDTH
        if not _is_within(solar, _POSSIBLE_CRESTS[name], slack):
            late = (solar - np.mean(_USUAL_CRESTS[name]) + 12) % 24 - 12
            yield _wrong_clock(track, round(crest + np.mean(offsets) / HOUR) % 24, round(late))
            return
        is_sum = track.unit in RADIATION_UNITS and RADIATION_UNITS[track.unit][1]
        is_hourly = np.median(np.diff(track.instants)) >= HOUR
        if is_sum and is_hourly and on.stamp_is_assumed and not on.marks_end and solar > _LATEST_NOON_OF_SUMS:
            yield (
                f"{quoted(track.name)} is a sum over an hour, and by the sun over the hour before each time. "
                f"If so, pass {track.cure('stamp', 'end')}. If not, {track.cure('stamp', 'start')}."
            )
        on_rivals = ((solar + (np.mean(offsets) - rival) / HOUR) % 24 for rival in rivals)
        is_borne_out = not any(_is_within(hour, _RIVAL_CRESTS[name]) for hour in on_rivals)
        is_open &= not (is_borne_out and _is_within(solar, _USUAL_CRESTS[name]))
    if is_open:
        cures = (track.cure("clock", clock) for clock in (*map(offset_text, rivals), str(zone)))
        yield (
            "it names no clock, and its weather does not bear out the site's, on which it is read. "
            f"Weather services mostly use UTC or standard time. Say which: {' or '.join(cures)}."
        )


def _is_within(hour: float, span: tuple[float, float], slack: float = 0) -> bool:
    return span[0] - slack <= hour <= span[1] + slack


def _wrong_clock(track: Track, local_hour: int, hours_late: int) -> str:
    cures, on = [], track.conventions
    if not on.has_offsets:
        corrected = offset_at(float(np.median(track.instants)), on.clock) + hours_late * HOUR
        corrected = (corrected + 11 * HOUR) % DAY - 11 * HOUR
        cures.append(f"{track.cure('clock', offset_text(corrected))} if that is the file's clock")
    if abs(hours_late) == 1 and on.marks_end == (hours_late < 0):
        end = "start" if on.marks_end else "end"
        cures.append(f"{track.cure('stamp', end)} if its times mark each interval's {end}")
    advice = f"or pass {', or '.join(cures)}" if cures else "and the offsets in the file"
    return (
        f"the {track.role} peaks at about {local_hour:02}:00 local time each day, about {abs(hours_late)} h "
        f"too {'late' if hours_late > 0 else 'early'}, which points to a wrong clock. Check --timezone, "
        f"{advice}."
    )


def _daily_extremes(track: Track) -> tuple[Floats, Floats]:
    _, values, firsts = _whole_days(track)
    return np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)


def _whole_days(track: Track) -> tuple[Floats, Floats, Instants]:
    """The middles of the readings in days that have most of theirs, their values, and each day's first."""
    step = float(np.median(np.diff(track.instants[:1000]))) if len(track.instants) > 1 else DAY
    values = np.nan_to_num(track.values) if track.role.startswith("irradiance") else track.values
    known = np.isfinite(values)
    days = ((track.instants[known] - track.instants[0]) // DAY).astype(np.int64)
    counts = np.bincount(days)
    whole = counts[days] >= max(4, 0.9 * min(counts.max(), DAY / max(step, 1)), 20 * HOUR / max(step, HOUR))
    middles = track.instants[known][whole] + min(step, HOUR) * (-0.5 if track.conventions.marks_end else 0.5)
    return middles, values[known][whole], np.flatnonzero(np.diff(days[whole], prepend=-1))


def _crest_hour(track: Track) -> float | None:
    """When the daily wave crests, if there is a clear one: in hours of the true sun at Greenwich."""
    instants, values, firsts = _whole_days(track)
    is_light = track.role.startswith("irradiance")
    if len(firsts) < (1 if is_light else 3):
        return None
    if is_light:
        values = np.clip(values, 0, _DAYLIGHT * np.percentile(values, 99))
    counts = np.diff(firsts, append=len(values))
    swing = values - np.repeat(np.add.reduceat(values, firsts) / counts, counts)
    season = 2 * np.pi * (instants / DAY - 80) / 365.25
    sundial = instants + 60 * (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season))
    wave = np.mean(swing * np.exp(2j * np.pi * (sundial % DAY) / DAY))
    return float(np.angle(wave) / (2 * np.pi) * 24 % 24) if abs(wave) > 0.2 * swing.std() > 1e-6 else None


@cache
def _zone_cities() -> dict[str, tuple[float, float]]:
    """The latitude and longitude of the city that names each zone, to the degree's minute."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([-+])(\d\d)(\d\d)\d*([-+])(\d{3})(\d\d)\d*\t(\S+)", table, re.MULTILINE)
    return {row[6]: (_degrees(*row[:3]), _degrees(*row[3:6])) for row in rows}


def _degrees(sign: str, whole: str, minutes: str) -> float:
    return float(sign + "1") * (int(whole) + int(minutes) / 60)
