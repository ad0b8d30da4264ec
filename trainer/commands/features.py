"""`trainer features`"""

import json
from dataclasses import asdict, replace
from typing import Annotated, Literal

from typer import Option

from trainer import flags
from trainer.reading.flags import with_read_options
from trainer.reading.options import ReadOptions


@with_read_options
def features(
    data: flags.DataPaths,
    timezone: flags.Timezone = None,
    unit: flags.Unit = None,
    holidays: flags.Holidays = None,
    holiday_file: flags.HolidayFile = None,
    weekend: flags.Weekend = None,
    level: Annotated[
        Literal["day", "interval"],
        Option("--level", help="Rank inputs for a day's mean load, or for the load of each interval."),
    ] = "day",
    neighbours: Annotated[
        int,
        Option(
            "--neighbours",
            min=1,
            max=1000,
            metavar="K",
            help="Have ReliefF compare each row with this many others.",
        ),
    ] = 30,
    start: flags.From = None,
    until: flags.Until = None,
    exclude: flags.Exclude = None,
    as_json: flags.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Rank candidate inputs by correlation and by ReliefF."""
    from edge_agent.times import find_zone
    from trainer.history.findings import findings
    from trainer.reading.reader import read_and_tell
    from trainer.selection.candidates import candidates_for, history_to_rank
    from trainer.selection.results import rank_candidates, ranking_text
    from trainer.site import describe_site
    from trainer.spans import select_span
    from trainer.terminal import tell

    site = describe_site(timezone, unit or "kW", holidays, holiday_file, weekend)
    if not unit:  # a ranking is the same in any unit
        site = site.model_copy(update={"unit": "units"})
    series = read_and_tell(data, replace(reading, timezone=site.timezone, unit=unit and site.unit))
    history = history_to_rank(
        select_span(series, find_zone(site.timezone), start, until, exclude or ()), site
    )
    tell(*findings(history))
    ranking = rank_candidates(candidates_for(level, history), level, neighbours)
    print(json.dumps(asdict(ranking), indent=2) if as_json else ranking_text(ranking))
