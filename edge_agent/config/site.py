"""A site's table in `agent.toml`."""

from collections.abc import Iterable, Mapping
from datetime import time
from typing import TYPE_CHECKING, Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, model_validator

from edge_agent.config.description import SiteDescription
from edge_agent.config.schedule_time import check_reach, parse_time_of_day
from edge_agent.errors import InputError, did_you_mean
from edge_agent.forecast.model_file import Model
from edge_agent.ingest.sources import Inputs, Source, ZoneName
from edge_agent.limits.headroom import parse_risk
from edge_agent.limits.ratings import AnyRating, Limit, PositiveRating, SupplyCircuit, Volts, limits_of
from edge_agent.settings import FilePath, Seconds, Settings, Topic, checked_by, imported_on_use
from edge_agent.topics import check_name
from edge_agent.units import check_load_unit

if TYPE_CHECKING:
    from edge_agent.thermal.settings import TransformerSettings
else:
    TransformerSettings = imported_on_use("edge_agent.thermal.settings", "TransformerSettings")


class SwitchingSource(Settings):
    topic: Topic


class ReportSettings(Settings):
    """What a site tells the control room, whether it has a meter or is a sum."""

    limit: PositiveRating | None = None
    export_limit: AnyRating | None = None
    emergency_limit: PositiveRating | None = None
    power_factor: Annotated[float, Field(gt=0, le=1)] | None = None
    voltage: Volts | None = None
    risk: Annotated[float, PlainValidator(parse_risk)] | None = None
    schedule_at: Annotated[time, PlainValidator(parse_time_of_day)] | None = None

    @model_validator(mode="after")
    def _check_risk(self) -> Self:
        if self.risk and not (self.limit or self.export_limit):
            raise ValueError("risk is that of passing a limit. Give limit, export_limit or both.")
        return self

    transformer: TransformerSettings | None = None

    @property
    def has_reactive(self) -> bool:
        return False

    @property
    def phases(self) -> list[str]:
        """Where each phase is read, if the load is the highest of them."""
        return []

    @property
    def circuit(self) -> SupplyCircuit:
        return SupplyCircuit(self.power_factor, self.voltage, self.has_reactive)

    def limits_in(self, unit: str) -> list[Limit]:
        ratings = {key: getattr(self, key) for key in ("limit", "export_limit", "emergency_limit")}
        return limits_of(ratings, unit, self.circuit)

    def check_against(self, unit: str, zone: ZoneInfo, horizon_seconds: int) -> None:
        """Raise InputError unless these settings suit such a site."""
        self.limits_in(unit)
        if self.transformer:
            self.transformer.rating_in(unit, self.circuit)
        if self.schedule_at:
            check_reach(self.schedule_at, zone, horizon_seconds)


class SiteSettings(ReportSettings, Inputs, SiteDescription):
    model: FilePath | None = None  # with none, the shipped network serves
    daily_models: list[FilePath] = Field(default_factory=list)
    grace: Annotated[Seconds, Field(le=3600)] = 2.0
    switching: SwitchingSource | None = None
    split: bool = False
    training: dict[str, Any] | None = None  # `trainer fleet` reads and checks it

    @property
    def has_reactive(self) -> bool:
        return bool(self.reactive)

    @property
    def phases(self) -> list[str]:
        return [source.place for source in self.load] if self.combine == "highest" else []

    @property
    def by_name(self) -> dict[str, Source]:
        top_oil = self.transformer and self.transformer.top_oil
        return super().by_name | ({"top_oil": top_oil} if top_oil else {})

    def rating_in(self, unit: str) -> float:
        limits = self.limits_in(unit)
        limits += [self.transformer.rating_in(unit, self.circuit)] if self.transformer else []
        return max((max(one.by_month) for one in limits if one.sign > 0), default=0.0)

    def shipped_model(self) -> Model:
        return self.described_model(self.load[0].power_unit, self.temperature is not None, self.signals)

    @model_validator(mode="after")
    def _check_described(self) -> Self:
        if not (self.model or self.timezone):
            raise ValueError(
                'model is missing. Name a file from `trainer export`, or give timezone = "Europe/Berlin" '
                "to forecast with the pretrained network."
            )
        return self

    @model_validator(mode="after")
    def _check_switching(self) -> Self:
        sources = (*self.sources, *self.signals.values(), self.weather_forecast)
        if self.switching and any(source and source.topic == self.switching.topic for source in sources):
            raise ValueError(f'"{self.switching.topic}" carries readings. Give switching a topic of its own.')
        return self


class SumSettings(ReportSettings):
    sum: Annotated[list[Annotated[str, checked_by(check_name)]], Field(min_length=1)]
    unit: Annotated[str, checked_by(check_load_unit)] | None = None
    timezone: ZoneName | None = None
    _has_reactive: bool = False

    @property
    def has_reactive(self) -> bool:
        return self._has_reactive

    def note_feeders(self, feeders: Iterable[SiteSettings]) -> None:
        """Its reactive power is known only if that of every feeder is."""
        self._has_reactive = all(feeder.reactive for feeder in feeders)

    @model_validator(mode="after")
    def _check_no_inputs(self) -> Self:
        if self.transformer and self.transformer.top_oil:
            raise ValueError("a sum has no inputs. Remove top_oil from its transformer.")
        return self


def feeders_of(name: str, sites: Mapping[str, SiteSettings | SumSettings]) -> list[str]:
    """The sites with meters that a sum comes down to, through any sums within it."""
    routes: dict[str, list[str]] = {}

    def follow(route: list[str]) -> None:
        site, way = route[-1], " > ".join(route)
        if site not in sites:
            raise InputError(f'"{site}" is not a site of this config.{did_you_mean(site, sites)}')
        if site in route[:-1]:
            raise InputError(f"it goes round in a loop ({way}). Take {site} out of {route[-2]}'s sum.")
        if site in routes:
            raise InputError(f"it would count {site} twice ({' > '.join(routes[site])}; {way}). Remove one.")
        routes[site] = route
        if isinstance(settings := sites[site], SumSettings):
            for part in settings.sum:
                follow([*route, part])

    follow([name])
    return [site for site in routes if isinstance(sites[site], SiteSettings)]
