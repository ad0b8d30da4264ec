"""`trainer compare`"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError
from edge_agent.system.files import check_writable, write_atomically
from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def compare(
    data: flags.DataPaths,
    models: Annotated[
        str,
        Option(
            "--models", metavar="A,B|all", help="Compare these of `trainer models`. narx is always included."
        ),
    ] = "all",
    timezone: flags.Timezone = None,
    unit: flags.Unit = None,
    holidays: flags.Holidays = None,
    holiday_file: flags.HolidayFile = None,
    weekend: flags.Weekend = None,
    position: flags.Position = None,
    start: Annotated[
        str | None,
        Option(
            "--from",
            metavar="DATE",
            help="Test from this day on, and fit on what is before it. "
            "By default the test is the last fifth of the readings, from a week to a year.",
        ),
    ] = None,
    until: flags.Until = None,
    train_from: Annotated[
        str | None, Option("--train-from", metavar="DATE", help="Leave out the data before this day.")
    ] = None,
    exclude: flags.Exclude = None,
    every: flags.Every = "5h",
    weather: flags.Weather = "none",
    effort: flags.Effort = None,
    seed: flags.Seed = 0,
    report: Annotated[
        Path | None, Option("--report", metavar="OUT.html", help="Write the comparison as a page of charts.")
    ] = None,
    as_json: flags.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit several models to one history, and rank them.

    All are fitted and tested on the same split.
    """
    from trainer.comparison.comparison import compare_models
    from trainer.comparison.plan import parse_models, plan_split
    from trainer.comparison.results import comparison_json, comparison_text
    from trainer.evaluation.plan import parse_every
    from trainer.export.training import ExportPlan, history_for
    from trainer.history.findings import findings
    from trainer.history.history import site_calendar
    from trainer.reading.reader import read_and_tell
    from trainer.site import describe_site
    from trainer.spans import parse_time, select_span
    from trainer.terminal import progress_display, tell

    site = describe_site(timezone, unit, holidays, holiday_file, weekend, position)
    plan = ExportPlan(site, seed=seed, effort=effort or "default", excluded=tuple(exclude or ()))
    names = parse_models(models)
    if report:
        check_writable(report, [*data, *([holiday_file] if holiday_file else [])])

    series = read_and_tell(data, replace(reading, timezone=site.timezone, unit=site.unit))
    calendar = site_calendar(site, series)
    if train_from:
        parse_time(train_from, calendar.zone, "--train-from")  # so that an error names this flag
    series = select_span(series, calendar.zone, train_from, until, plan.excluded)
    split = plan_split(series, calendar, start, weather, parse_every(every, series.step_seconds))
    training, test = split.spans(calendar.zone)
    tell(f"Fitting on {training} and testing on {test}{'' if start else ' (--from changes that)'}.")
    try:
        tell(*findings(history_for(split.training, plan, spare_days=0)))
    except InputError as error:
        raise InputError(f"{training}: {error} Or move --from later.") from None
    with progress_display() as progress:
        comparison = compare_models(names, split, plan, progress)

    # The table comes first: a report that cannot be written must not lose an hour of fitting.
    print(json.dumps(comparison_json(comparison), indent=2) if as_json else comparison_text(comparison))
    if report:
        from trainer.report.comparison_page import comparison_page

        with progress_display() as progress:
            page = comparison_page(comparison, data, lambda done: progress("Weighing the inputs", done))
        write_atomically(report, page.html().encode())
        tell(f"Wrote {report}.")
