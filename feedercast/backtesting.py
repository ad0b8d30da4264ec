"""`feedercast.backtest`"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from edge_agent.system.files import check_writable, write_atomically
from feedercast.frames import Data, SwitchingTable, inputs_of, switching_of, utc_times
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
from feedercast.model import ForecastModel, model_of
from trainer.evaluation import results
from trainer.evaluation.backtest import WeatherMode
from trainer.evaluation.evaluate import BacktestOptions, evaluate
from trainer.evaluation.limit_options import RatingGiven
from trainer.model_data import read_for_model
from trainer.reading.options import ReadOptions


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """Printing it gives the table of `trainer backtest`."""

    scores: dict[str, Any]  # what --json gives
    forecasts: pd.DataFrame = field(repr=False)  # what --forecasts gives, with its times in UTC
    notes: list[str] = field(repr=False)
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


def backtest(
    model: ForecastModel | FilePath,
    data: Data,
    *,
    start: Moment | None = None,
    until: Moment | None = None,
    every: Duration = "5h",
    weather: WeatherMode = "none",
    horizon: Duration | None = None,
    limit: RatingGiven = None,
    export_limit: RatingGiven = None,
    power_factor: float | None = None,
    voltage: str | None = None,
    risk: float | None = None,
    transformer: FilePath | Mapping[str, Any] | None = None,
    switching: SwitchingTable = None,
    split: bool = False,
    report: FilePath | None = None,
    verbose: bool = False,
    **keywords: Unpack[ReadKeywords],
) -> BacktestResult:
    """Score a model on past data through the agent's own code, like `trainer backtest`.

    `start` is the first origin. Default: where the training data ended. `report` names an HTML page to write.
    """
    opened, notes = model_of(model), Notes(verbose)
    runnable = opened.runnable
    reading = ReadOptions.from_table(
        plain(keywords), (*(one.name for one in fields(BacktestOptions)), "report")
    )
    files = inputs_of(data, opened.card.site.unit, reading)
    page_path = None if report is None else path_of("report", report)
    if page_path:
        check_writable(page_path, [Path(opened.source), *(one for one in files if isinstance(one, Path))])
    options = BacktestOptions(
        start=flag_text("start", start),
        until=flag_text("until", until),
        every=flag_text("every", every) or "",
        weather=weather_mode(weather),
        horizon=flag_text("horizon", horizon),
        limit=plain(limit),
        export_limit=plain(export_limit),
        power_factor=power_factor,
        voltage=flag_text("voltage", voltage),
        risk=risk,
        transformer=table_or_path("transformer", transformer),
        switching=switching_of(switching),
        split=split,
    )
    series = read_for_model(opened.card, files, reading, notes.tell)
    with notes.progress() as progress:
        evaluation = evaluate(runnable, series, options, lambda done: progress("Forecasting", done))
    notes.tell(*evaluation.warnings)
    outcome = evaluation.backtest
    if page_path:
        from trainer.report.backtest_page import backtest_page  # plotly takes a second to import
        from trainer.report.study import Study

        study = Study(
            runnable,
            evaluation.series,
            outcome,
            overloads=evaluation.overloads,
            headroom=evaluation.headroom,
            heat=evaluation.heat,
        )
        page = backtest_page(study, Path(opened.source), [Path(one.name) for one in files])
        write_atomically(page_path, page.html().encode())
    columns = results.forecast_columns(outcome)
    return BacktestResult(
        scores=evaluation.json(),
        forecasts=pd.DataFrame(
            columns | {name: utc_times(columns[name]) for name in ("origin", "timestamp")}
        ),
        notes=notes.lines,
        text=evaluation.text(),
    )
