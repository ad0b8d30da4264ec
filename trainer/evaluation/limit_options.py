"""Limits, a risk and a transformer as typed: for `forecast` and `backtest`, as commands and in Python."""

import contextlib
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.limits import ratings
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.headroom import parse_risk
from edge_agent.series import Series
from edge_agent.thermal.rated_unit import RatedUnit
from trainer.transformer_file import read_transformer

T = TypeVar("T")
RatingGiven = float | str | list[dict[str, Any]] | None


@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    limit: RatingGiven = None
    export_limit: RatingGiven = None
    power_factor: float | None = None
    voltage: str | None = None
    risk: float | None = None
    transformer: Path | Mapping[str, Any] | None = None

    def circuit(self, measured: Series) -> ratings.SupplyCircuit:
        """A power factor that is given overrules reactive power that the files happen to hold."""
        if self.power_factor is not None and not 0 < self.power_factor <= 1:
            raise InputError(f"--power-factor is {self.power_factor}. Give one above 0 and up to 1, as 0.95.")
        volts = _parsed("--voltage", ratings.parse_voltage, self.voltage)
        return ratings.SupplyCircuit(
            self.power_factor, volts, measured.has("reactive") and not self.power_factor
        )

    def rated_unit(self, model: Model, measured: Series) -> RatedUnit | None:
        if self.transformer is None:
            return None
        if model.card.daily:
            raise InputError(
                f"{model.card.name} forecasts one figure a day, and no heat. Drop --transformer."
            )
        settings, circuit = read_transformer(self.transformer), self.circuit(measured)
        with _naming_flags():
            rating = settings.rating_in(model.card.site.unit, circuit)
        return RatedUnit(settings, rating, model.calendar, model.card.step_seconds)

    def assessor(self, model: Model, measured: Series) -> Assessor:
        circuit = self.circuit(measured)
        given = {
            "limit": _parsed("--limit", ratings.parse_positive_rating, _as_in_toml(self.limit)),
            "export_limit": _parsed("--export-limit", ratings.parse_rating, _as_in_toml(self.export_limit)),
        }
        risk = _parsed("--risk", parse_risk, _as_in_toml(self.risk))
        if risk and not any(given.values()):
            raise InputError("--risk is that of passing a limit. Give --limit, --export-limit or both.")
        with _naming_flags():
            if model.card.daily and (key := next((key for key in given if given[key]), None)):
                raise InputError(
                    f"{model.card.name} forecasts one figure a day, and raises no alerts. Drop {key}."
                )
            limits = ratings.limits_of(given, model.card.site.unit, circuit)
        return Assessor(limits, model.calendar, risk)


@contextlib.contextmanager
def _naming_flags() -> Iterator[None]:
    """For an error that names the config's keys."""
    try:
        yield
    except InputError as error:
        keys = r"\b(export_limit|limit|power_factor|voltage)\b"
        raise InputError(re.sub(keys, lambda key: f"--{key[0].replace('_', '-')}", str(error))) from None


def _as_in_toml(given: RatingGiven) -> Any:
    """A shell gives a number, or a list of seasons, as text.

    >>> _as_in_toml("630"), _as_in_toml("760 kVA"), _as_in_toml("[{ limit = 5 }]")
    (630, '760 kVA', [{'limit': 5}])
    """
    if isinstance(given, str):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"rating = {given}")["rating"]
    return given.item() if isinstance(given, np.generic) else given


def _parsed(flag: str, parse: Callable[[Any], T], given: Any) -> T | None:
    try:
        return None if given is None else parse(given)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
