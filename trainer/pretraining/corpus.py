"""The series to pretrain on, as hours of the wall clock."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn, SiteCalendar
from edge_agent.forecast.card import PRETRAINED_MODEL
from edge_agent.series import STEPS_SECONDS, Floats, Series
from edge_agent.system.files import read_bytes
from edge_agent.system.text_file import read_text
from trainer.export.planning import history_to_fit, plan_for
from trainer.export.site_list import ListedSite, listed_site, read_site_list
from trainer.history.history import site_calendar
from trainer.networks.pretrained.wall_clock import wall_clock_hours
from trainer.site import describe_site
from trainer.terminal import Tell

_COLUMNS = ("load", "temperature", "irradiance", "wind_speed")
_SOMEWHERE = (45.0, 0.0)  # for the sun of feeders invented at a site with no position


@dataclass(frozen=True)
class CorpusSeries:
    """It begins with an empty window, so that its first days can be origins too."""

    name: str
    source: str  # series of one source are alike, and share its weight
    position: tuple[float, float] | None
    load: Floats  # (hours,), NaN in gaps
    weather: NDArray[np.float32]  # (hours, 2): temperature and irradiance
    wind: Floats  # m/s
    calendar: NDArray[np.float32]  # (hours, CalendarColumn)
    sun: Floats  # the sine of its height

    @property
    def days_of_load(self) -> float:
        return float(np.isfinite(self.load).sum() / 24)


def hourly_series(
    name: str, source: str, series: Series, calendar: SiteCalendar, position: tuple[float, float] | None
) -> CorpusSeries:
    hours = wall_clock_hours(series, calendar, _COLUMNS[1:])
    weather, wind = hours.inputs[:, :2], hours.inputs[:, 2].astype(np.float64)
    sun = _sun(hours.calendar, position)
    return CorpusSeries(name, source, position, hours.load, weather, wind, hours.calendar, sun)


def _sun(table: NDArray[np.float32], position: tuple[float, float] | None) -> Floats:
    latitude, longitude = np.radians(position or _SOMEWHERE)
    hour = table[:, CalendarColumn.HOUR] + 0.5 - (table[:, CalendarColumn.UTC_OFFSET] if position else 0)
    declination = -0.409 * np.cos((table[:, CalendarColumn.DAY_OF_YEAR] + 10) * 2 * np.pi / 365.25)
    turning = np.cos(latitude) * np.cos(declination) * np.cos((hour - 12) * np.pi / 12 + longitude)
    return np.sin(latitude) * np.sin(declination) + turning


def read_corpus(path: Path, tell: Tell) -> list[CorpusSeries]:
    """From a folder with an index.json, or from a SITES.toml."""
    if path.is_dir():
        return [_from_index(entry, path) for entry in _read_index(path / "index.json")]
    corpus = []
    for name, table in read_site_list(path).items():
        try:
            corpus.append(_from_site_list(name, listed_site(table, path.parent), tell))
        except InputError as error:
            raise InputError(f"{path}, [{name}]: {error}") from None
    return corpus


def _from_site_list(name: str, listed: ListedSite, tell: Tell) -> CorpusSeries:
    """Read and screened as for an export. What is kept back for testing stays unseen."""
    options = replace(listed.options, until=listed.test_from or listed.options.until, model=PRETRAINED_MODEL)
    plan = plan_for(options)
    history = history_to_fit(options, plan, None, lambda *lines: tell(*(f"{name}: {line}" for line in lines)))
    series = history.screened_series()
    return hourly_series(name, name, series, site_calendar(plan.site, series), plan.site.position)


class IndexEntry(BaseModel):
    """One series of a corpus folder. Other keys are notes, and are passed over."""

    name: str
    file: str
    timezone: str
    source: str | None = None
    holidays: str | None = None
    position: (
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]] | None
    ) = None


def _read_index(path: Path) -> list[IndexEntry]:
    if not path.is_file():
        raise InputError(f"{path.parent} has no index.json. Give a corpus folder, or a SITES.toml.")
    try:
        return TypeAdapter(list[IndexEntry]).validate_json(read_text(path))
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(
            f"entry {part + 1}: " if isinstance(part, int) else f"{part}: " for part in problem["loc"][:2]
        )
        raise InputError(
            f"{path}: {place}{problem['msg']}. List the series, each with a name, file and timezone."
        ) from None


def _from_index(entry: IndexEntry, folder: Path) -> CorpusSeries:
    try:
        series = _read_parquet(folder / entry.file)
        site = describe_site(entry.timezone, "kW", entry.holidays)
    except InputError as error:
        raise InputError(f"{folder / 'index.json'}, {entry.name}: {error}") from None
    calendar = site_calendar(site, series)
    return hourly_series(entry.name, entry.source or entry.name, series, calendar, entry.position)


def _read_parquet(path: Path) -> Series:
    cure = "List raw exports in a SITES.toml instead."
    content = read_bytes(path)
    try:
        frame = pd.read_parquet(io.BytesIO(content))
        columns = {name: frame[name].to_numpy(np.float64) for name in _COLUMNS if name in frame}
    except (ValueError, TypeError, OSError):
        raise InputError(f"{path} is not a Parquet file of numbers. {cure}") from None
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.tz is None or not columns:
        raise InputError(f"{path} needs an index of UTC times, and a load or temperature column. {cure}")
    instants = frame.index.as_unit("s").astype(np.int64).to_numpy()
    steps = np.unique(np.diff(instants)).tolist()
    if len(steps) != 1 or steps[0] not in STEPS_SECONDS:
        raise InputError(f"{path}: its times are not evenly spaced, by 5 to 60 minutes. {cure}")
    finite = {name: np.where(np.isfinite(values), values, np.nan) for name, values in columns.items()}
    return Series(int(instants[0]), steps[0], finite)
