"""`[sites.NAME.transformer]` in `agent.toml`, which the trainer takes as a file."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from edge_agent.errors import InputError
from edge_agent.ingest.sources import Source, sensor_source
from edge_agent.limits.ratings import Limit, PositiveRating, SupplyCircuit, limit_of
from edge_agent.quantities import QUANTITIES
from edge_agent.settings import Settings
from edge_agent.thermal.iec60076 import (
    EXAMPLE_UNITS,
    MAX_LOAD_FACTOR,
    RATED_AIR,
    Cooling,
    Paper,
    Transformer,
    hot_spot_of,
)

if TYPE_CHECKING:
    OilSource = Source
else:
    OilSource = sensor_source(QUANTITIES["top_oil"])

Rise = Annotated[float, Field(ge=1, le=100)]
TemperatureLimit = Annotated[float, Field(ge=40, le=200)]


class TransformerSettings(Settings):
    rating: PositiveRating
    cooling: Cooling
    # Unset, these three are those of the standard's example unit with that cooling.
    top_oil_rise: Rise | None = None
    hot_spot_rise: Rise | None = None
    loss_ratio: Annotated[float, Field(gt=0)] | None = None
    enclosure: Annotated[float, Field(ge=0, le=40)] = 0.0
    paper: Paper = "kraft"
    # The standard's limits for normal cyclic loading.
    hot_spot_limit: TemperatureLimit = 120.0
    top_oil_limit: TemperatureLimit = 105.0
    current_limit: Annotated[float, Field(ge=1, le=MAX_LOAD_FACTOR)] = 1.5
    assumed_air: Annotated[float, Field(ge=-30, le=60)] = (
        30.0  # the hottest month's mean that IEC 60076-1 allows
    )
    top_oil: OilSource | None = None

    @property
    def unit(self) -> Transformer:
        given = {key: getattr(self, key) for key in ("top_oil_rise", "hot_spot_rise", "loss_ratio")}
        return replace(EXAMPLE_UNITS[self.cooling], **{key: one for key, one in given.items() if one})

    @property
    def rated_hot_spot(self) -> float:
        """At rated load, with air of 20 °C outside any enclosure."""
        return float(hot_spot_of(self.unit.steady_state(1.0, RATED_AIR + self.enclosure)))

    def rating_in(self, unit: str, circuit: SupplyCircuit) -> Limit:
        try:
            return limit_of("thermal", self.rating, unit, circuit)
        except InputError as error:
            raise InputError(f"transformer.rating: {error}") from None
