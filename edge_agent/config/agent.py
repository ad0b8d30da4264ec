"""`agent.toml`."""

import os
import re
import socket
import tomllib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, PlainValidator, ValidationError, ValidationInfo, model_validator

from edge_agent.config.defaults import check_defaults, with_defaults
from edge_agent.config.site import SiteSettings, SumSettings, feeders_of
from edge_agent.errors import InputError, did_you_mean
from edge_agent.mqtt.broker import BrokerSettings, parse_url
from edge_agent.outputs.rows import RowFormat
from edge_agent.outputs.settings import SparkplugSettings
from edge_agent.settings import FilePath, Seconds, Settings, checked_by, imported_on_use
from edge_agent.store.history import DEFAULT_KEEP_SECONDS
from edge_agent.store.site_store import SiteStore
from edge_agent.system.text_file import read_text
from edge_agent.times import DAY
from edge_agent.topics import check_name

if TYPE_CHECKING:
    from edge_agent.modbus.settings import MeterSettings
else:
    MeterSettings = imported_on_use("edge_agent.modbus.settings", "MeterSettings")

DEFAULT_PATH = Path("agent.toml")
BROKER_URL_VARIABLE = "FEEDERCAST_BROKER_URL"

S = TypeVar("S", bound=Settings)
Name = Annotated[str, checked_by(check_name)]

_PLAIN_WORDS = {
    "missing": "is missing. Add it",
    "model_type": "should be a table, as in { key = value }",
    "dict_type": "should be a table",
    "string_type": "should be text, in quotes",
    "float_type": "should be a number, with no quotes and no unit",
    "int_type": "should be a whole number, with no quotes",
    "bool_type": "should be true or false, with no quotes",
    "list_type": "should be a list, in square brackets",
    "too_short": "is empty. Add at least one",
}


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", socket.gethostname().split(".")[0])[:64].lstrip("_-") or "gateway"


def _site_or_sum(table: Any, info: ValidationInfo) -> SiteSettings | SumSettings:
    if not (isinstance(table, dict) and "sum" in table):
        return SiteSettings.model_validate(table, context=info.context)
    for key in sorted(table.keys() & (SiteSettings.model_fields.keys() - SumSettings.model_fields.keys())):
        raise ValueError(f'a sum takes its load and its forecast from its feeders. Move "{key}" to those.')
    return SumSettings.model_validate(table, context=info.context)


class Config(Settings):
    state_dir: FilePath
    id: Name = Field(default_factory=_host_name)
    clock: Literal["system", "readings"] = "system"
    keep_history: Seconds = DEFAULT_KEEP_SECONDS
    max_messages_per_second: Annotated[int, Field(gt=0)] = 1000
    trusted_keys: list[FilePath] = Field(default_factory=list)
    serve_history: bool = True
    status_every: Annotated[Seconds, Field(ge=1)] | None = None
    rows: RowFormat | None = None
    sparkplug: SparkplugSettings | None = None
    broker: BrokerSettings
    modbus: dict[Name, MeterSettings] = Field(default_factory=dict)
    defaults: Annotated[dict[str, Any], AfterValidator(check_defaults)] = Field(default_factory=dict)
    sites_and_sums: Annotated[
        dict[Name, Annotated[SiteSettings | SumSettings, PlainValidator(_site_or_sum)]],
        Field(alias="sites", min_length=1),
    ]

    @cached_property
    def sites(self) -> dict[str, SiteSettings]:
        """Those with inputs and a model of their own."""
        return {name: each for name, each in self.sites_and_sums.items() if isinstance(each, SiteSettings)}

    @cached_property
    def sums(self) -> dict[str, SumSettings]:
        return {name: each for name, each in self.sites_and_sums.items() if isinstance(each, SumSettings)}

    @property
    def reads_sparkplug(self) -> bool:
        return any(source.sparkplug for site in self.sites.values() for source in site.sources)

    @model_validator(mode="before")
    @classmethod
    def _take_url_from_environment(cls, given: Any) -> Any:
        url = os.environ.get(BROKER_URL_VARIABLE, "").strip()
        if not (url and isinstance(given, dict) and isinstance(broker := given.get("broker", {}), dict)):
            return given
        try:
            parse_url(url)
        except InputError as error:
            raise ValueError(f"the environment's {BROKER_URL_VARIABLE}: {error}") from None
        return {**given, "broker": {**broker, "url": url}}

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, given: Any) -> Any:
        match given:
            case {"defaults": dict(defaults), "sites": dict(tables)}:
                sites = {
                    name: with_defaults(name, table, defaults) if isinstance(table, dict) else table
                    for name, table in tables.items()
                }
                return {**given, "sites": sites}
        return given

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.keep_history < DAY:
            raise ValueError('keep_history is under a day. Give at least the model\'s window, such as "8w".')
        if len({name.lower() for name in self.sites_and_sums}) < len(self.sites_and_sums):
            raise ValueError("two sites' names differ only in case, and could share a folder. Rename one.")
        for name in self.sums:
            try:
                self.sums[name].note_feeders(self.sites[feeder] for feeder in self.feeders_of(name))
            except InputError as error:
                raise ValueError(f"sites.{name}.sum: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_meters(self) -> Self:
        polled = [
            (f"sites.{name}.{column}", source)
            for name, site in self.sites.items()
            for column, source in site.by_name.items()
            if source.modbus
        ]
        if polled or self.modbus:
            from edge_agent.modbus.settings import check_meters

            check_meters(self.modbus, polled)
        return self

    def feeders_of(self, name: str) -> list[str]:
        return feeders_of(name, self.sites_and_sums)

    def pick_site(self, name: str | None) -> str:
        """The site of that name; with none given, the only one."""
        if name in self.sites or (name is None and len(self.sites) == 1):
            return name or next(iter(self.sites))
        if name in self.sums:
            feeders = ", ".join(self.feeders_of(name))
            raise InputError(
                f"{name} is a sum, with no model or readings of its own. Give --site one of: {feeders}."
            )
        problem = f'has no site "{name}".{did_you_mean(name, self.sites)}' if name else "has several sites."
        raise InputError(f"the config {problem} Give --site one of: {', '.join(self.sites)}.")

    def site_folder(self, name: str) -> Path:
        return self.state_dir / "sites" / name

    def store(self, name: str) -> SiteStore:
        return SiteStore(self.site_folder(name) / "history.sqlite")


def read_config(path: Path) -> Config:
    return read_settings(path, Config)


def read_settings(path: Path, kind: type[S]) -> S:
    return checked_settings(path, read_toml(path), kind)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text needs straight quotes, as in "kW".'
        ) from None


def checked_settings(place: Path | str, document: dict[str, Any], kind: type[S]) -> S:
    try:
        return kind.model_validate(document, context={"folder": Path(place).absolute().parent})
    except ValidationError as error:
        raise InputError(f"{place}: {_describe(error.errors()[0], document)}") from None


def _describe(problem: Any, document: dict[str, Any]) -> str:
    location = problem["loc"]
    match location:
        case ("sites", site, key, *rest) if key in document.get("defaults", ()):
            location = location if key in document["sites"][site] else ("defaults", key, *rest)
    # The first part of a load is the only one in most configs, and is not written as a list there.
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location if part != 0]
    place = "".join(parts).removeprefix(".").removesuffix(".[key]")
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        if cause.startswith('"password" is'):
            cause = "a password does not belong in this file. Use password_file or password_env."
        return f"{place}: {cause}" if place else cause
    return f"{place} {_PLAIN_WORDS.get(problem['type']) or problem['msg'].removeprefix('Input ')}."
