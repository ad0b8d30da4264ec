"""`trainer forecast`"""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.system.files import check_writable, write_atomically
from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def forecast(
    model_path: flags.ModelPath,
    data: flags.DataPaths,
    at: Annotated[
        str | None,
        Option("--at", metavar="TIME", help="Forecast from this time, and not from the end of the load."),
    ] = None,
    weather: flags.Weather = "none",
    horizon: Annotated[
        str | None,
        Option(
            "--horizon",
            metavar="HOURS",
            help="Forecast this far, from 24h to 7d. The default is the model's horizon.",
        ),
    ] = None,
    split: flags.Split = False,
    site: Annotated[
        str | None,
        Option(
            "--site",
            metavar="NAME",
            help="Name the site in the message. The default is the model file's name.",
        ),
    ] = None,
    switching: flags.Switching = None,
    limit: flags.Limit = None,
    export_limit: flags.ExportLimit = None,
    power_factor: flags.PowerFactor = None,
    voltage: flags.Voltage = None,
    risk: flags.Risk = None,
    transformer: flags.Transformer = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="OUT.csv",
            help="Write a CSV with a row for each interval, in place of the message.",
        ),
    ] = None,
    explain: Annotated[
        bool, Option("--explain", help="Estimate what the weather, the kind of day and the recent level add.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Print the forecast message that the agent would publish."""
    from edge_agent.forecast.model_file import open_model, require_rolling
    from edge_agent.outputs.table import forecast_csv
    from trainer.evaluation.limit_options import LimitOptions
    from trainer.evaluation.one_forecast import forecast_once
    from trainer.model_data import read_for_model
    from trainer.terminal import tell

    model = open_model(model_path)
    if output:
        require_rolling(model, str(model_path))
        check_writable(output, [model_path, *data, *filter(None, [switching, transformer])])
    series = read_for_model(model.card, data, reading, tell)
    limits = LimitOptions(
        limit=limit,
        export_limit=export_limit,
        power_factor=power_factor,
        voltage=voltage,
        risk=risk,
        transformer=transformer,
    )
    made = forecast_once(model, series, at, weather, switching, explain, horizon, split, limits)
    message = made.message(site or model_path.stem)
    tell(*made.warnings)
    why = made.explanation.text(model.card.site.unit).splitlines() if made.explanation else []
    if output:
        write_atomically(output, forecast_csv(message, model.calendar.zone).encode())
        tell(f"Wrote {output}.")
        print(*why, sep="\n", end="\n" if why else "")
    else:
        print(json.dumps(message), flush=True)
        tell(*why)
