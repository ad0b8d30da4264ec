"""`[modbus.NAME]` in `agent.toml`."""

import functools
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator, Field, model_validator

from edge_agent.errors import InputError, did_you_mean, printable
from edge_agent.ingest.sources import Source
from edge_agent.messages.publication import Kind
from edge_agent.modbus.registers import Order, Register
from edge_agent.settings import Seconds, Settings, checked_by
from edge_agent.topics import MODEL

_TCP_PORT = 502
_SERIAL_OPTIONS = {"baud": r"[1-9][0-9]{2,6}", "parity": "[NEO]", "stop": "[12]"}
_SERIAL_DEVICES = range(1, 248)  # 0 is the broadcast, which no meter answers
_VALUE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,39}")
_RESERVED_VALUES = (
    "timestamp",
    "quality",
    "status",
    "valid",
    "validity",
    "is_valid",
)  # for the agent's reader


class NetworkLine(NamedTuple):
    host: str
    port: int
    has_rtu_frames: bool  # a converter that passes a serial line's bytes as they are


class SerialLine(NamedTuple):
    path: str
    baud: int = 9600
    parity: str = "N"
    stop: int = 1


def parse_line(url: str) -> NetworkLine | SerialLine:
    """
    >>> parse_line("rtu:///dev/ttyUSB0?baud=19200&parity=E")
    SerialLine(path='/dev/ttyUSB0', baud=19200, parity='E', stop=1)
    """
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        is_bare = parts.path in ("", "/") and not (parts.query or parts.fragment or re.search(r"[@\s]", url))
        if parts.scheme in ("tcp", "rtu+tcp") and host and parts.port != 0 and is_bare:
            return NetworkLine(host, parts.port or _TCP_PORT, parts.scheme == "rtu+tcp")
        if parts.scheme == "rtu" and not parts.netloc and parts.path.startswith("/") and url.isprintable():
            options: dict[str, Any] = {}
            for key, value in parse_qsl(parts.query, keep_blank_values=True):
                if key not in _SERIAL_OPTIONS or not re.fullmatch(_SERIAL_OPTIONS[key], value.upper()):
                    raise InputError(
                        f'"{printable(key)}={printable(value)}" is not a setting of a serial line. '
                        "They are baud, parity (N, E or O) and stop (1 or 2), as in ?baud=9600&parity=E."
                    )
                options[key] = value.upper() if key == "parity" else int(value)
            return SerialLine(parts.path, **options)
    except ValueError:
        pass
    raise InputError(
        f'"{printable(url)}" is not a meter\'s URL. Write tcp://HOST:502, '
        "rtu:///dev/ttyUSB0?baud=9600&parity=N or rtu+tcp://HOST:PORT."
    )


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads(resources.files(__package__).joinpath("presets.toml").read_text("utf-8"))


def _check_preset(name: str) -> None:
    if name not in presets():
        raise InputError(
            f'"{printable(name)}" is not a preset.{did_you_mean(name, presets())} '
            f"Use one of {', '.join(presets())}, or give registers."
        )


def _value_name(name: str) -> str:
    if not _VALUE_NAME.fullmatch(name) or name.lower() in _RESERVED_VALUES:
        raise ValueError('choose another name, of letters, digits, "_" and "-", such as "power".')
    return name


class MeterSettings(Settings):
    url: Annotated[str, checked_by(parse_line)]
    device: Annotated[int, Field(ge=0, le=255)] = 1
    # A register is one instant, so rarer reads would miss too much of an interval.
    every: Annotated[Seconds, Field(ge=0.1, le=60)] = 5.0
    timeout: Annotated[Seconds, Field(ge=0.05, le=10)] = 1.0
    pause: Annotated[Seconds, Field(le=2)] = 0.01  # before each request
    meter: Annotated[str, checked_by(_check_preset)] | None = None
    words: Order | None = None  # for every register that does not say
    registers: dict[Annotated[str, AfterValidator(_value_name)], Register] = Field(default_factory=dict)

    @functools.cached_property
    def line(self) -> NetworkLine | SerialLine:
        return parse_line(self.url)

    @functools.cached_property
    def values(self) -> dict[str, Register]:
        """The preset's registers, and the user's own, which replace any of the same name."""
        order = {"words": self.words} if self.words else {}
        preset = presets()[self.meter] if self.meter else {}
        values = {name: Register(**keys | order) for name, keys in preset.items()}
        for name, own in self.registers.items():
            values[name] = own if "words" in own.model_fields_set else own.model_copy(update=order)
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise ValueError(f"give meter, as one of {', '.join(presets())}, or registers of your own.")
        if isinstance(self.line, SerialLine) and self.device not in _SERIAL_DEVICES:
            raise ValueError("on a serial line, device is from 1 to 247. See the meter's own menu.")
        return self


def check_meters(meters: Mapping[str, MeterSettings], inputs: Iterable[tuple[str, Source]]) -> None:
    """Raise ValueError unless the meters suit each other and the inputs, which come with their places."""
    serial_lines: dict[str, SerialLine] = {}
    for name, meter in meters.items():
        if name in (*Kind, MODEL):
            raise ValueError(
                f"modbus.{name}: its topic would be taken for a site's {name}. Rename the meter."
            )
        if isinstance(line := meter.line, SerialLine) and serial_lines.setdefault(line.path, line) != line:
            raise ValueError(f"modbus.{name}: another meter uses {line.path} differently. Give both one url.")
    for place, source in inputs:
        name, metric = str(source.modbus), source.value[0]
        if name not in meters:
            raise ValueError(
                f"{place}: there is no [modbus.{name}].{did_you_mean(name, meters) or ' Add it.'}"
            )
        values = meters[name].values
        if metric not in values:
            raise ValueError(f'{place}: {name} has no "{printable(metric)}". Use one of {", ".join(values)}.')
        # An input with a scale of its own may mean to change the unit.
        if values[metric].unit not in (None, source.unit) and abs(source.scale) == 1:
            unit = values[metric].unit
            raise ValueError(f'{place}: {name} gives {metric} in {unit}. Write unit = "{unit}".')
