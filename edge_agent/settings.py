"""What every part of `agent.toml` shares: unknown keys are errors, and durations have a unit."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from edge_agent.errors import InputError, did_you_mean
from edge_agent.times import parse_duration

T = TypeVar("T")

_LONGEST_TOPIC_BYTES = 1024


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
                raise ValueError(f'"{key}" is not a known key.{hint}')
        return given


def checked_by(check: Callable[[T], object]) -> AfterValidator:
    """A validator from a function that raises InputError, so that its message gains the key's place."""

    def validate(value: T) -> T:
        try:
            check(value)
        except InputError as error:
            raise ValueError(str(error)) from None
        return value

    return AfterValidator(validate)


def imported_on_use(module: str, name: str) -> Any:
    """The type of an optional table, whose code only a config that has the table imports."""

    def validate(table: Any, info: ValidationInfo) -> Settings:
        return getattr(importlib.import_module(module), name).model_validate(table, context=info.context)

    return Annotated[Any, PlainValidator(validate)]


def _seconds(given: object) -> float:
    # keep_history = "3M" may mean months, and as minutes it would empty the store.
    seconds = parse_duration(given) if isinstance(given, str) and "M" not in given else None
    if seconds is None:
        raise ValueError('give a duration with its unit, in quotes: "30s", "15m", "6h", "90d" or "3y".')
    return seconds


def check_topic(topic: str) -> None:
    if "+" in topic or "#" in topic:
        raise InputError(
            f'"{topic}" has a wildcard, which could mix up two meters. Name one topic; '
            "to add several up, list them."
        )
    if not topic or not topic.isprintable() or len(topic.encode()) > _LONGEST_TOPIC_BYTES:
        raise InputError(f"a topic is 1 to {_LONGEST_TOPIC_BYTES} bytes of printable text. Check it.")
    if topic != topic.strip():
        raise InputError(f'"{topic}" starts or ends with a space. Remove it.')


def _beside_the_config(given: object, info: ValidationInfo) -> Path:
    if not isinstance(given, str | Path) or not str(given) or "\0" in str(given):
        raise ValueError("give a path, in quotes.")
    return (info.context or {}).get("folder", Path()) / os.path.expanduser(given)  # noqa: PTH111 (Path's raises)


Seconds = Annotated[float, BeforeValidator(_seconds)]
Topic = Annotated[str, checked_by(check_topic)]
FilePath = Annotated[Path, BeforeValidator(_beside_the_config)]
