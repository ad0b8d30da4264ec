"""`trainer backtest`"""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError
from edge_agent.system.files import check_writable, write_atomically
from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def backtest(
    model_path: flags.ModelPath,
    data: flags.DataPaths,
    start: Annotated[
        str | None,
        Option(
            "--from",
            metavar="DATE",
            help="Start the test on this day. By default it starts where training ended.",
        ),
    ] = None,
    until: flags.Until = None,
    every: flags.Every = "5h",
    weather: flags.Weather = "none",
    horizon: Annotated[
        str | None,
        Option(
            "--horizon",
            metavar="HOURS",
            help="Score this horizon, from 24h to 7d. Beyond the model's own, its forecasts are fed back.",
        ),
    ] = None,
    limit: flags.Limit = None,
    export_limit: flags.ExportLimit = None,
    power_factor: flags.PowerFactor = None,
    voltage: flags.Voltage = None,
    risk: flags.Risk = None,
    transformer: flags.Transformer = None,
    switching: flags.Switching = None,
    split: flags.Split = False,
    forecasts: Annotated[
        Path | None, Option("--forecasts", metavar="OUT.csv", help="Write every forecast beside the reading.")
    ] = None,
    report: Annotated[
        Path | None, Option("--report", metavar="OUT.html", help="Write the backtest as a page of charts.")
    ] = None,
    as_json: flags.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Score a model file on past data.

    It runs the agent's own forecast code. With a limit it scores the alerts too.
    """
    from edge_agent.forecast.model_file import open_model
    from trainer.evaluation import results
    from trainer.evaluation.evaluate import BacktestOptions, evaluate
    from trainer.model_data import read_for_model
    from trainer.terminal import progress_display, tell

    model = open_model(model_path)
    for output in filter(None, (forecasts, report)):
        check_writable(output, [model_path, *data, *filter(None, [switching, transformer])])
    if forecasts and report and forecasts.resolve() == report.resolve():
        raise InputError(f"--forecasts and --report both name {report}. Give each its own file.")
    series = read_for_model(model.card, data, reading, tell)
    options = BacktestOptions(
        start,
        until,
        every,
        weather,
        horizon,
        switching,
        split,
        limit=limit,
        export_limit=export_limit,
        power_factor=power_factor,
        voltage=voltage,
        risk=risk,
        transformer=transformer,
    )
    with progress_display() as progress:
        evaluation = evaluate(model, series, options, lambda done: progress("Forecasting", done))
    outcome = evaluation.backtest

    tell(*evaluation.warnings)
    if forecasts:
        write_atomically(forecasts, results.forecasts_csv(outcome, model).encode())
    if report:
        from trainer.report.backtest_page import backtest_page
        from trainer.report.study import Study

        with progress_display() as progress:
            study = Study(
                model,
                evaluation.series,
                outcome,
                overloads=evaluation.overloads,
                headroom=evaluation.headroom,
                heat=evaluation.heat,
            )
            page = backtest_page(study, model_path, data, lambda done: progress("Weighing the inputs", done))
        write_atomically(report, page.html().encode())
        tell(f"Wrote {report}.")
    print(json.dumps(evaluation.json(), indent=2) if as_json else evaluation.text())
