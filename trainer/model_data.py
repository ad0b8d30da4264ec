"""Reading data for an existing model: in its zone and unit, and on its grid."""

from collections.abc import Sequence
from dataclasses import replace

from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.quantities import signal_column
from edge_agent.series import Series
from trainer.reading.options import Input, ReadOptions
from trainer.reading.reader import read_series
from trainer.spans import trim_to_load
from trainer.terminal import Tell


def read_for_model(card: Card, paths: Sequence[Input], reading: ReadOptions, tell: Tell) -> Series:
    options = replace(
        reading,
        timezone=card.site.timezone,
        unit=card.site.unit,
        step_seconds=card.step_seconds,
        grid_offset_seconds=card.grid_offset_seconds,
        card_signals=card.signals,
    )
    read = read_series(paths, options)
    tell(*read.notes)
    series = read.series
    shift = (series.start - card.grid_offset_seconds) % card.step_seconds
    if shift:
        raise InputError(
            f"{paths[0]}: its intervals start {shift / 60:g} minutes after those the model was trained on. "
            "Check --clock and --stamp."
        )
    if not len(trim_to_load(series)):
        raise InputError(f"{paths[0]}: no load readings. Check the file and --column load=NAME.")
    for name in card.weather:
        if name not in card.optional_weather and not series.has(name):
            tell(f"Warning: the model was trained with {name}, and these data have none. It will do worse.")
    for name in (name for name in card.signals if not series.has(signal_column(name))):
        tell(f"Warning: the data lack the model's signal {name}. Name its column: --signal {name}=COLUMN.")
    return series
