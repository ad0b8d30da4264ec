"""`feedercast.load`, and the model that it and `feedercast.train` give."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Unpack

import numpy as np
import pandas as pd

from edge_agent.forecast.card import Card
from edge_agent.forecast.daily import DailyForecast
from edge_agent.forecast.model_file import Model
from edge_agent.outputs.table import BAND_COLUMNS, further_columns
from edge_agent.system.files import check_writable, read_bytes, write_atomically
from feedercast.frames import Data, SwitchingTable, frame_of, inputs_of, switching_of
from feedercast.keywords import (
    Duration,
    FilePath,
    Moment,
    Notes,
    ReadKeywords,
    flag_text,
    path_of,
    plain,
    table_or_path,
    weather_mode,
)
from trainer.evaluation.backtest import WeatherMode
from trainer.evaluation.limit_options import LimitOptions, RatingGiven
from trainer.evaluation.one_forecast import forecast_once
from trainer.export.description import describe_model
from trainer.model_data import read_for_model
from trainer.reading.options import ReadOptions


class ForecastModel:
    """A model file in memory. Printing it gives what `trainer info` shows."""

    def __init__(self, content: bytes, source: str = "the model", notes: Sequence[str] = ()) -> None:
        self.content, self.source, self.notes = content, source, list(notes)
        self.runnable = Model(content, source)

    @property
    def card(self) -> Card:
        """What the file says of itself: the site, the step, the training span and the holdout score."""
        return self.runnable.card

    def save(self, path: FilePath) -> None:
        """Write the ONNX file that the agent runs. An older file is replaced whole, or not at all."""
        target = path_of("path", path)
        check_writable(target)
        write_atomically(target, self.content)

    def forecast(
        self,
        data: Data,
        *,
        at: Moment | None = None,
        weather: WeatherMode = "none",
        switching: SwitchingTable = None,
        explain: bool = False,
        horizon: Duration | None = None,
        split: bool = False,
        limit: RatingGiven = None,
        export_limit: RatingGiven = None,
        power_factor: float | None = None,
        voltage: str | None = None,
        risk: float | None = None,
        transformer: FilePath | Mapping[str, Any] | None = None,
        verbose: bool = False,
        **keywords: Unpack[ReadKeywords],
    ) -> pd.DataFrame:
        """What the agent would publish at `at`, like `trainer forecast`. Default: after the last reading.

        The columns are `forecast` and, if the model has bands, `q05`, `q10`, `q90` and `q95`. `split` adds
        `solar` and `wind`, and `risk` adds `headroom` and `export_headroom`. A daily model gives one row.
        `transformer` adds `top_oil` and `hot_spot`, and `attrs["thermal"]`.
        Look at `attrs["quality"]` and `attrs["reasons"]` before relying on it.
        """
        model, notes = self.runnable, Notes(verbose)
        reading = ReadOptions.from_table(
            plain(keywords),
            (
                "at",
                "weather",
                "switching",
                "explain",
                "horizon",
                "split",
                *(one.name for one in fields(LimitOptions)),
            ),
        )
        files = inputs_of(data, self.card.site.unit, reading)
        series = read_for_model(self.card, files, reading, notes.tell)
        result = forecast_once(
            model,
            series,
            flag_text("at", at),
            weather_mode(weather),
            switching_of(switching),
            explain,
            flag_text("horizon", horizon),
            split,
            LimitOptions(
                limit=plain(limit),
                export_limit=plain(export_limit),
                power_factor=power_factor,
                voltage=flag_text("voltage", voltage),
                risk=risk,
                transformer=table_or_path("transformer", transformer),
            ),
        )
        notes.tell(*result.warnings)
        made = result.forecast
        columns: dict[str, Any]
        if isinstance(made, DailyForecast):
            instants, columns = np.array([model.calendar.midnight(made.day)]), {"forecast": [made.value]}
        else:
            instants = made.start + made.step_seconds * np.arange(len(made.load))
            columns = {"forecast": made.load}
            if made.quantiles is not None:
                columns |= dict(zip(BAND_COLUMNS, made.quantiles, strict=True))
            columns |= further_columns(result.message(""))
        return frame_of(
            instants,
            columns,
            quality=made.quality,
            reasons=[reason.value for reason in made.reasons],
            weather=made.weather,
            unit=self.card.site.unit,
            notes=notes.lines,
            **({"thermal": result.thermal} if result.thermal else {}),
            **({"explanation": result.explanation.json()} if result.explanation else {}),
        )

    def __str__(self) -> str:
        return describe_model(self.runnable)

    def __repr__(self) -> str:
        card = self.card
        steps = f"{card.step_seconds // 60}-minute steps in {card.site.unit}"
        return f"<ForecastModel {card.name}: {steps}, {card.site.timezone}, {card.training_text}>"

    def __reduce__(self) -> tuple[object, ...]:
        """A loaded graph cannot be pickled, but its file can."""
        return ForecastModel, (self.content, self.source, self.notes)


def load(path: FilePath) -> ForecastModel:
    """Open a model file from `trainer export` or from `save`."""
    source = path_of("the model", path)
    return ForecastModel(read_bytes(source), str(source))


def model_of(model: ForecastModel | FilePath) -> ForecastModel:
    return model if isinstance(model, ForecastModel) else load(model)
