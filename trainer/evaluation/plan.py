"""A backtest's period, spacing and horizon, from the options as typed."""

from edge_agent.errors import InputError
from edge_agent.forecast.card import PRETRAINED_MODEL, Card, parse_horizon_hours
from edge_agent.forecast.model_file import Model
from edge_agent.series import Series
from edge_agent.times import DAY, local_text
from trainer.spans import flag_seconds, parse_time, span_text, trim_to_load


def parse_every(text: str, step_seconds: int) -> int:
    seconds = flag_seconds(text, "--every")
    if seconds % step_seconds:
        raise InputError(
            f"--every {text} is not a whole number of steps. Give a multiple of {step_seconds // 60} minutes."
        )
    return seconds


def parse_horizon(text: str | None, default_hours: int) -> int:
    """In hours."""
    try:
        return default_hours if text is None else parse_horizon_hours(text)
    except ValueError:
        raise InputError(f'--horizon: "{text}" is not offered. Give whole hours from 24h to 7d.') from None


def out_of_reach(card: Card) -> str:
    """For a horizon that the model cannot reach: how far it goes, and the cure."""
    cure = "Export it again" if card.name in ("narx", PRETRAINED_MODEL) else "Export narx or pretrained"
    return f"this {card.name} file reaches {card.horizon_hours} hours. {cure} with a longer --horizon."


def period_to_test(model: Model, series: Series, start: str | None, until: str | None) -> tuple[int, int]:
    zone = model.calendar.zone
    loaded = trim_to_load(series)
    trained_until = int(model.card.trained_until.timestamp()) if model.card.trained_until else None
    # A model that was not trained here needs a day of readings, and so does the naive forecast.
    first = max(trained_until, loaded.start) if trained_until else loaded.start + DAY
    if start:
        first = parse_time(start, zone, "--from")
    end = min(loaded.end, parse_time(until, zone, "--until")) if until else loaded.end
    covered = span_text(loaded.start, loaded.end, zone)
    if not start and until and end <= first < loaded.end:
        cause = "the model's training ended" if first == trained_until else "the first forecast can start"
        raise InputError(
            f"--until {until} is not after the default --from, {local_text(first, zone)[:10]}, "
            f"where {cause}. Give a later --until, or an earlier --from."
        )
    if trained_until and not start and first >= loaded.end:
        raise InputError(
            f"the model was trained on all of these data ({covered}). Give later data, or train with "
            "--until DATE and test with --from DATE."
        )
    if first >= end or first < loaded.start - DAY:
        raise InputError(f"the data cover {covered}. Give a --from inside that span, and before any --until.")
    return first, end
