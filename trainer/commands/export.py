"""`trainer export`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError
from edge_agent.files import check_writable, write_atomically
from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def export(
    data: flags.DataPaths,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.onnx", help="The model file to write.")],
    timezone: flags.Timezone = None,
    unit: flags.Unit = None,
    holidays: flags.Holidays = None,
    holiday_file: flags.HolidayFile = None,
    weekend: flags.Weekend = None,
    position: flags.Position = None,
    model: Annotated[
        str | None, Option("--model", metavar="NAME", help="One of `trainer models`. Default: narx.")
    ] = None,
    settings: flags.Settings = None,
    effort: flags.Effort = None,
    seed: flags.Seed = 0,
    start: flags.From = None,
    until: flags.Until = None,
    exclude: flags.Exclude = None,
    *,
    reading: ReadOptions,
) -> None:
    """Fit a model to a site's history and write it as one ONNX file."""
    from edge_agent.times import find_zone
    from trainer.export.description import describe_holdout
    from trainer.export.training import Order, history_for, train_model
    from trainer.history.findings import findings
    from trainer.networks.catalogue import DEFAULT_MODEL, parse_settings, settings_for
    from trainer.reading.reader import read_and_tell
    from trainer.site import describe_site
    from trainer.spans import select_span
    from trainer.terminal import progress_display, tell

    if not timezone:
        raise InputError("--timezone is missing. Give the site's zone, such as --timezone Europe/Berlin.")
    if not unit:
        raise InputError("--unit is missing. Give the load's unit, such as --unit kW.")
    site = describe_site(timezone, unit, holidays, holiday_file, weekend, position)
    order = Order(
        site,
        model or DEFAULT_MODEL,
        seed,
        effort or "default",
        parse_settings(settings or ()),
        tuple(exclude or ()),
    )
    settings_for(order.model, order.settings)
    check_writable(output, [*data, *([holiday_file] if holiday_file else [])])

    series = read_and_tell(data, replace(reading, timezone=site.timezone, unit=site.unit))
    history = history_for(select_span(series, find_zone(site.timezone), start, until, order.excluded), order)
    tell(*findings(history))
    with progress_display() as progress:
        result = train_model(history, order, progress)
    tell(*result.trained.notes)
    tell(f"Checked in onnxruntime: file and network agree to {result.disagreement:.0e} of the load's range.")
    write_atomically(output, result.content)

    print(f"Wrote {output} ({len(result.content) / 1000:.0f} kB), fitted on the whole history.")
    if holdout := result.model.card.holdout:
        print(describe_holdout(holdout, result.model))
