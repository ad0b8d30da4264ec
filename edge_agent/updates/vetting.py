"""Whether a model can take the place of the one in use."""

from datetime import date

import numpy as np

from edge_agent.forecast.card import QUANTILES, Card
from edge_agent.forecast.daily import make_daily_forecast
from edge_agent.forecast.forecaster import forecast_inputs, history_seconds, make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.sensors.habits import beyond_range
from edge_agent.series import Series
from edge_agent.store.database import StoreError
from edge_agent.store.grid import Grid
from edge_agent.store.site_store import SiteStore
from edge_agent.times import DAY, WEEK
from edge_agent.updates.refusal import ModelRefused, RefusalReason

_ANY_DAY = date(2024, 3, 6)
_TRAIN_AGAIN = "Train it with --against the current model, or copy it by hand and restart the agent."


def check_fit(new: Card, old: Card, any_step: bool = False) -> None:
    """The meter's intervals, the limit and every subscriber count on these staying as they are."""
    if _kind(new) != _kind(old):
        raise ModelRefused(
            RefusalReason.WRONG_KIND, f"it is {_kind(new)}, and would replace {_kind(old)}. Check the file."
        )
    cure = _TRAIN_AGAIN
    if not old.trained_until:  # there may be no file to give to --against
        cure = f"Train it with --timezone {old.site.timezone} --unit {old.site.unit}."
    for reason, its, the_sites in (
        (RefusalReason.WRONG_UNIT, new.site.unit, old.site.unit),
        (RefusalReason.WRONG_ZONE, new.site.timezone, old.site.timezone),
        (RefusalReason.WRONG_STEP, _steps(new), _steps(new if any_step else old)),
    ):
        if its != the_sites:
            raise ModelRefused(reason, f"the model is for {its}, and the site runs on {the_sites}. {cure}")


def try_out(new: Model, old: Model, store: SiteStore | None) -> None:
    """The graph runs on the model's own typical week, which needs no history, and on the site's readings."""
    try_on_typical_week(new)
    reasons = _reasons_on_history(new, store)
    if Reason.MODEL_FAILED in reasons:
        raise _failed("on the site's latest readings failed or ran away")
    out_of_range = Reason.LEVEL_OUT_OF_RANGE
    habits = new.card.habits
    if habits and out_of_range in reasons and out_of_range not in _reasons_on_history(old, store):
        raise _failed(
            f"found the site's load far outside the {habits.low:.4g} to {habits.high:.4g} "
            f"{new.card.site.unit} that the model knows"
        )


def try_on_typical_week(model: Model, place: str = "") -> None:
    card, grid = model.card, Grid.of(model.card)
    nothing = Series(grid.offset_seconds, grid.step_seconds, {})
    origin = nothing.next_on_grid(
        model.calendar.midnight(card.trained_until.date() if card.trained_until else _ANY_DAY)
    )
    around = nothing.between(origin - DAY, origin + WEEK + DAY)
    mild = around.with_columns(**{name: np.full(len(around), mean) for name, mean in card.weather.items()})
    shapes: dict[str, tuple[int, ...]] = (
        {"daily": (1,)} if card.daily else {"forecast": (card.horizon_steps,)}
    )
    if model.has_bands:
        shapes["quantiles"] = (len(QUANTILES), card.horizon_steps)

    for weather_forecast in (None, mild):
        inputs = forecast_inputs(model, nothing, origin, weather_forecast)
        try:
            outputs = model.run({**inputs.windows, "load": inputs.typical[: card.window_steps]})
            figures = {
                name: outputs[name].astype(np.float64).reshape(shape) for name, shape in shapes.items()
            }
        except Exception:  # onnxruntime's errors share no base class
            raise _failed("did not run", place) from None
        if not all(np.isfinite(values).all() for values in figures.values()):
            raise _failed("holds values that are not numbers", place)
        load = figures["daily" if card.daily else "forecast"]
        if card.habits and beyond_range(load, card.habits).mean() > 0.5:
            raise _failed("lies far outside the loads that the model was trained on", place)


def _reasons_on_history(model: Model, store: SiteStore | None) -> tuple[Reason, ...]:
    grid = Grid.of(model.card)
    try:
        if store is None or (extent := store.extent()) is None:
            return ()
        origin = grid.start_of(extent[1])
        past = store.read(origin - history_seconds(model.card) - 2 * DAY, origin, grid)
    except StoreError:
        return ()
    return (make_daily_forecast if model.card.daily else make_forecast)(model, past, origin).reasons


def _failed(how: str, place: str = "") -> ModelRefused:
    return ModelRefused(
        RefusalReason.TRIAL_FAILED, f"{place}its trial forecast {how}. Check it with `trainer backtest`."
    )


def _kind(card: Card) -> str:
    return f'the daily model "{card.name}"' if card.daily else "a 24-hour model"


def _steps(card: Card) -> str:
    offset = f" from minute {card.grid_offset_seconds // 60} in UTC" if card.grid_offset_seconds else ""
    return f"{card.step_seconds // 60}-minute steps{offset}"
