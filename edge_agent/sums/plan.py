"""Which feeders a sum adds up, and on what grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from edge_agent.config.agent import Config
from edge_agent.config.site import SumSettings
from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.card import Card
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from edge_agent.units import LOAD_UNITS, load_factor


@dataclass(frozen=True)
class SumPlan:
    grid: Grid
    calendar: SiteCalendar
    horizon_seconds: int
    factors: dict[str, float]  # by feeder, to the sum's unit

    def on_grid(self, feeder: str, series: Series) -> Series:
        """A feeder's load in the sum's unit and step."""
        load = series["load"] * self.factors[feeder]
        return coarsen(Series(series.start, series.step_seconds, {"load": load}), self.grid)


def plan_of_sum(config: Config, name: str, cards: Mapping[str, Card]) -> SumPlan:
    """`cards` are those of the sites that can be served."""
    feeders = config.feeders_of(name)
    try:
        if missing := [feeder for feeder in feeders if feeder not in cards]:
            raise InputError(f"the sum needs {', '.join(missing)}, which is not served. Correct that first.")
        return plan_sum(config.sums[name], {feeder: cards[feeder] for feeder in feeders})
    except InputError as error:
        raise InputError(f"site {name}: {error}") from None


def plan_sum(settings: SumSettings, cards: Mapping[str, Card]) -> SumPlan:
    """From each feeder's card. Unlike steps meet at the shortest that all of them add up to."""
    first, first_card = next(iter(cards.items()))
    unit = settings.unit or first_card.site.unit
    for feeder, card in cards.items():
        if LOAD_UNITS[card.site.unit][0] != LOAD_UNITS[unit][0]:
            raise InputError(
                f"{feeder} is in {card.site.unit} and {'the sum' if settings.unit else first} in {unit}, "
                "which measure different things and cannot be added. Use one kind of unit for all."
            )
        if not settings.timezone and card.site.timezone != first_card.site.timezone:
            raise InputError(
                f"{feeder} is in {card.site.timezone} and {first} in {first_card.site.timezone}. "
                "Give the sum a timezone, for its seasons and its schedule."
            )
    grids = [Grid.of(card) for card in cards.values()]
    step = math.lcm(*(grid.step_seconds for grid in grids))
    for offset in range(0, step, 60):
        grid = Grid(step, offset, unit)
        if all(grid.is_tiled_by(own.step_seconds, own.offset_seconds) for own in grids):
            calendar = SiteCalendar(settings.timezone or first_card.site.timezone, (), ())
            factors = {feeder: load_factor(card.site.unit, unit) for feeder, card in cards.items()}
            plan = SumPlan(grid, calendar, min(card.horizon_seconds for card in cards.values()), factors)
            settings.check_against(unit, calendar.zone, plan.horizon_seconds)
            return plan
    starts = ", ".join(
        f"{feeder} every {own.step_seconds // 60} minutes from :{own.offset_seconds // 60:02} UTC"
        for feeder, own in zip(cards, grids, strict=True)
    )
    raise InputError(f"its feeders' intervals never start together ({starts}). Train them on one grid.")
