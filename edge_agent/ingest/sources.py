"""The settings that say where a quantity arrives and how it is read."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from edge_agent.errors import InputError, did_you_mean
from edge_agent.payloads.payload import PayloadFormat
from edge_agent.payloads.sparkplug.address import SparkplugAddress
from edge_agent.payloads.sparkplug.metrics import GOOD_QUALITY
from edge_agent.payloads.values import Keys
from edge_agent.quantities import MAX_SIGNALS, TARGETS, WEATHER, Quantity, check_signal_name, signal_column
from edge_agent.settings import Seconds, Settings, Topic, checked_by
from edge_agent.times import HOUR, find_zone
from edge_agent.topics import is_name, meter_topic
from edge_agent.units import LOAD_UNITS

ENERGY_UNITS = {f"{unit}h": unit for unit in LOAD_UNITS if unit != "A"}
REACTIVE_UNITS = {"var": "W", "kvar": "kW", "Mvar": "MW"}  # each with the active unit of its size
# A Sparkplug node sends a value only when it changes, and its death says when that no longer holds.
_SPARKPLUG_MAX_AGE = "24h"
_MODBUS_MAX_AGE = "2m"  # twice the longest time between reads; after that the poller has stopped
_METRIC_EXAMPLES = {"sparkplug": "Power/Total", "kepware": "Channel1.Device1.Power", "opcua": "ActivePower"}


def _keys(given: Any) -> Keys:
    keys = given.split(".") if isinstance(given, str) else given
    if (
        not isinstance(keys, list | tuple)
        or not keys
        or not all(isinstance(key, str) and key for key in keys)
    ):
        raise ValueError('give a path such as "ENERGY.Power", or a list of keys such as ["a.b", "c"].')
    return tuple(keys)


def _filter(given: Any, above: Keys = ()) -> dict[Keys, Any]:
    """TOML reads `tags.feeder = "f1"` as a table within a table, and `"tags.feeder"` as one key."""
    if not isinstance(given, dict):
        raise ValueError('give a table such as { tags.feeder = "f1" }.')
    wanted: dict[Keys, Any] = {}
    for key, value in given.items():
        if isinstance(value, dict):
            wanted |= _filter(value, (*above, key))
        elif isinstance(value, str | int):
            wanted[(*above, key) if above else _keys(key)] = value
        else:
            raise ValueError(f'give "{key}" a text or a whole number to match.')
    return wanted


def _metric(given: Any) -> str | int:
    if type(given) not in (str, int) or given == "":
        raise ValueError("give the metric's name, in quotes.")
    return given


def _flag_values(given: Any) -> list[Any]:
    values = given if isinstance(given, list) else [given]
    if not all(isinstance(value, str | int) for value in values):
        raise ValueError('give the flag\'s good values, as in [192] or ["Good", "Uncertain"].')
    return values


def _check_load_unit(unit: str) -> None:
    units = [*LOAD_UNITS, *ENERGY_UNITS]
    if unit.lower().endswith("var"):
        raise InputError(f'"{unit}" is reactive power. Give it to the site as reactive, beside a load in kW.')
    if unit not in units:
        raise InputError(
            f'"{unit}" is not a unit of load.{did_you_mean(unit, units)} Use one of {", ".join(units)}.'
        )


KeyPath = Annotated[Keys, BeforeValidator(_keys)]
KeyPathOrOff = Annotated[
    Keys | Literal[False] | None, BeforeValidator(lambda given: given is not False and _keys(given))
]
ZoneName = Annotated[str, checked_by(find_zone)]
_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class Source(Settings):
    sparkplug: str | None = None
    modbus: str | None = None  # a meter that `edge-agent poll` reads
    topic: Topic  # of a Sparkplug input, the topic of its data
    unit: str
    format: PayloadFormat = "json"
    metric: Annotated[str | int | None, BeforeValidator(_metric)] = None
    value: KeyPath = ("value",)
    # Unset, "timestamp" is used where a message has it; false means the time of arrival.
    time: KeyPathOrOff = None
    # Unset, only a flag that can mean nothing else is heeded; false heeds none.
    quality: KeyPathOrOff = None
    good: Annotated[list[Any], BeforeValidator(_flag_values)] = Field(default_factory=list)
    timezone: ZoneName | None = None
    stamp: Literal["start", "end"] = "start"
    batch: KeyPath | None = None
    where: Annotated[dict[Keys, Any], BeforeValidator(lambda given: _filter(given))] = Field(
        default_factory=dict
    )
    scale: float = 1.0
    max_age: Annotated[Seconds, Field(gt=0)] | None = None
    trust_retained: bool = False
    trust_time: bool = False
    rebirth: bool = True

    @property
    def place(self) -> str:
        """Its topic, and what is picked from it."""
        if self.metric is not None or self.modbus:
            return f"{self.topic}, metric {self.value[0] if self.modbus else self.metric}"
        return self.topic if self.value == ("value",) else f"{self.topic}, value {'.'.join(self.value)}"

    @model_validator(mode="before")
    @classmethod
    def _spell_out_sparkplug(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "sparkplug" not in given:
            return given
        for key in ("topic", "format", "where", "quality", "trust_retained"):
            if key in given:
                raise ValueError(f"a sparkplug input takes no {key}. Remove it.")
        try:
            topic = SparkplugAddress.parse(str(given["sparkplug"])).topic("DATA")
        except InputError as error:
            raise ValueError(str(error)) from None
        hold = {} if given.get("counter") else {"max_age": _SPARKPLUG_MAX_AGE}
        good = [GOOD_QUALITY, *_flag_values(given.get("good", []))]
        return {"topic": topic, "format": "sparkplug", **hold, **given, "quality": "Quality", "good": good}

    @model_validator(mode="before")
    @classmethod
    def _spell_out_modbus(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "modbus" not in given:
            return given
        for key in ("sparkplug", "topic", "format", "value", "batch", "where", "time", "stamp", "quality"):
            if key in given:
                raise ValueError(f"a modbus input takes no {key}. Remove it.")
        meter, metric = given["modbus"], given.get("metric")
        if not (isinstance(meter, str) and is_name(meter) and isinstance(metric, str) and metric):
            raise ValueError('name the meter and its value, as in modbus = "meter7", metric = "power".')
        hold = {} if given.get("counter") else {"max_age": _MODBUS_MAX_AGE}
        rest = {key: each for key, each in given.items() if key != "metric"}
        return {"topic": meter_topic(meter), "value": [metric], **hold, **rest}

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        if self.format == "sparkplug" and not self.sparkplug:
            raise ValueError(
                'for Sparkplug B, give sparkplug = "GROUP/NODE/DEVICE" and metric, and no topic.'
            )
        if not self.sparkplug and ("rebirth" in self.model_fields_set or type(self.metric) is int):
            raise ValueError("rebirth, and a number as the metric, are only for a sparkplug input.")
        if self.good and not self.quality:
            raise ValueError('good needs the path to the flag. Add it, as in quality = "q".')
        if self.format not in _METRIC_EXAMPLES:
            if self.metric is not None:
                raise ValueError(
                    'metric needs sparkplug, or format = "kepware" or "opcua", or modbus. Else use value.'
                )
        elif self.metric is None or {"value", "batch"} & self.model_fields_set or self.time:
            raise ValueError(
                f'a {self.format} input is picked by name, as in metric = "{_METRIC_EXAMPLES[self.format]}", '
                "with no value, batch or path to the time."
            )
        return self

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would turn every reading into 0. Remove it.")
        if self.format == "influx" and self.value[0] != "fields":
            raise ValueError('line protocol needs the field\'s name, as in value = "fields.p_kw".')
        return self


class LoadSource(Source):
    unit: Annotated[str, checked_by(_check_load_unit)]
    counter: bool = False
    wraps_at: Annotated[float, Field(gt=0)] | None = None

    @property
    def power_unit(self) -> str:
        return ENERGY_UNITS.get(self.unit, self.unit)

    @model_validator(mode="after")
    def _check_counter(self) -> Self:
        if self.unit in ENERGY_UNITS and not self.counter:
            raise ValueError(
                f"{self.unit} is energy. For a running total add counter = true. For the energy of each "
                f'quarter hour, say, use unit = "{self.power_unit}" with scale = 4.'
            )
        if self.counter and self.unit not in ENERGY_UNITS:
            raise ValueError(f"a counter counts energy. Use one of {', '.join(ENERGY_UNITS)}.")
        if self.wraps_at and not self.counter:
            raise ValueError("only a counter wraps. Add counter = true, or remove wraps_at.")
        return self


class ReactiveSource(Source):
    unit: Annotated[
        Literal["var", "kvar", "Mvar"],
        BeforeValidator(lambda given: re.sub("(?i)var$", "var", given) if type(given) is str else given),
    ]


def sensor_source(quantity: Quantity) -> type[Source]:
    """The settings of that quantity's sensor. Its unit must be given wherever there is a choice."""
    units = tuple(quantity.conversions)
    default = units[0] if len(set(quantity.conversions.values())) == 1 else ...
    unit: Any = Literal[units]
    return create_model(f"{quantity.name}_source", __base__=Source, unit=(unit, default))


if TYPE_CHECKING:

    class _WeatherSensors(Settings):
        temperature: Source | None = None

else:
    _WeatherSensors = create_model(
        "WeatherSensors",
        __base__=Settings,
        **{name: (sensor_source(quantity) | None, None) for name, quantity in WEATHER.items()},
    )


class SignalSource(Source):
    unit: str = ""  # a label; no meaning is declared

    @model_validator(mode="after")
    def _check_signal(self) -> Self:
        if self.sparkplug or self.modbus:
            what = "a Sparkplug metric" if self.sparkplug else "a meter"
            raise ValueError(f"{what} says nothing of the future. Give the signal a topic.")
        return self


class WeatherForecastSource(Settings):
    topic: Topic
    unit: Literal["C", "F", "K"] = "C"
    timezone: ZoneName | None = None
    max_age: Annotated[Seconds, Field(gt=0)] = 36 * HOUR


class Inputs(_WeatherSensors):
    """A site's topics. Its load is the sum of the parts listed, or the highest of them."""

    load: Annotated[list[LoadSource], _ONE_OR_MORE, Field(min_length=1)]
    combine: Literal["sum", "highest"] = "sum"
    reactive: Annotated[list[ReactiveSource], _ONE_OR_MORE] = Field(default_factory=list)
    weather_forecast: WeatherForecastSource | None = None
    signals: dict[str, SignalSource] = Field(default_factory=dict)

    @field_validator("signals", mode="before")
    @classmethod
    def _check_signals(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not all(isinstance(one, dict | Source) for one in given.values()):
            raise ValueError('give each a name and a table, as in signals.price = { topic = "prices" }.')
        if len(given) > MAX_SIGNALS:
            raise ValueError(f"a site has at most {MAX_SIGNALS} signals. Remove some.")
        try:
            return {check_signal_name(name): source for name, source in given.items()}
        except InputError as error:
            raise ValueError(str(error)) from None

    @property
    def weather(self) -> dict[str, Source]:
        return {name: source for name in WEATHER if (source := getattr(self, name))}

    @property
    def sources(self) -> list[Source]:
        return list(self.by_name.values())

    @property
    def by_name(self) -> dict[str, Source]:
        """Each sensor and meter by its column, such as `load`, or `load.2` where there are parts."""
        named: dict[str, Source] = {}
        for name, parts in (("load", self.load), ("reactive", self.reactive)):
            named |= {f"{name}.{n}" if len(parts) > 1 else name: part for n, part in enumerate(parts, 1)}
        return named | self.weather

    def rating_in(self, unit: str) -> float:
        """The most that the site is rated to carry; 0 if that is not known."""
        return 0.0

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.reactive and (self.combine == "highest" or self.load[0].unit == "A"):
            raise ValueError(
                'reactive goes with a total in kW, and not with a current or combine = "highest". Remove it.'
            )
        if self.combine == "highest" and len(self.load) < 2:
            raise ValueError('combine = "highest" needs a list of loads, one for each phase.')
        readers: dict[str, str] = {}
        sources = [(column.partition(".")[0], source) for column, source in self.by_name.items()]
        sources += [(signal_column(name), source) for name, source in self.signals.items()]
        for index, (name, source) in enumerate(sources):
            if name in TARGETS and (name, source) in sources[:index]:
                raise ValueError(
                    f'{name} lists "{source.topic}" twice, which would count it twice. Remove one.'
                )
            first = readers.setdefault(repr((source.topic, source.metric, source.value, source.where)), name)
            if first != name:
                raise ValueError(
                    f'{first} and {name} would read the same number from "{source.topic}". '
                    "Give each its own topic, metric, value or where."
                )
        return self
