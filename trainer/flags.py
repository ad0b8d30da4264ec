"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A file from `trainer export`.")]
DataPaths = Annotated[
    list[Path], Argument(metavar="DATA...", help="Load and weather files. Several are joined on time.")
]
Timezone = Annotated[
    str | None, Option("--timezone", metavar="ZONE", help="The site's time zone, such as Europe/Berlin.")
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="The load's unit: W, kW, MW, GW, kVA, MVA or A.")
]
Holidays = Annotated[
    str | None, Option("--holidays", metavar="CC[-SUB]", help="Whose public holidays, such as DE or AU-VIC.")
]
HolidayFile = Annotated[
    Path | None,
    Option(
        "--holiday-file",
        metavar="FILE",
        help="The site's own holidays and shutdowns: a date or FIRST..LAST on each line.",
    ),
]
Weekend = Annotated[
    str | None,
    Option("--weekend", metavar="DAYS", help="The days of rest, such as fri,sat. Default: as in --holidays."),
]
Position = Annotated[
    str | None, Option("--position", metavar="LAT,LON", help="Where the site is, for the height of the sun.")
]
Seed = Annotated[
    int, Option("--seed", min=0, max=2**31 - 1, metavar="N", help="The same seed, the same fit.")
]
Effort = Annotated[
    Literal["quick", "default", "thorough"] | None,
    Option("--effort", help="Trades training time for error."),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="One of the model's options; `trainer models NAME` lists them."
    ),
]
From = Annotated[str | None, Option("--from", metavar="DATE", help="Use the data from this day on.")]
Until = Annotated[str | None, Option("--until", metavar="DATE", help="Use the data before this day.")]
Exclude = Annotated[
    list[str] | None,
    Option("--exclude", metavar="DATE..DATE", help="Leave these days out, both ends included. Repeatable."),
]
Switching = Annotated[
    Path | None,
    Option("--switching", metavar="FILE", help="Load transfers and the like: a CSV of from,until,change."),
]
Weather = Annotated[
    Literal["observed", "forecast", "none"],
    Option(
        "--weather",
        help="What the model knows of the coming day: nothing, the *_forecast columns, or the true weather "
        "(an upper bound on accuracy).",
    ),
]
Split = Annotated[
    bool, Option("--split", help="Also estimate the solar and wind that are generated behind the meter.")
]
Limit = Annotated[str | None, Option("--limit", metavar="RATING", help='The rating: 630, or "760 kVA".')]
ExportLimit = Annotated[
    str | None, Option("--export-limit", metavar="RATING", help="The same for reverse flow.")
]
Transformer = Annotated[
    Path | None,
    Option("--transformer", metavar="FILE.toml", help="A site's transformer table, for its temperatures."),
]
PowerFactor = Annotated[
    float | None, Option("--power-factor", metavar="N", help="For a limit in kVA or A, such as 0.95.")
]
Voltage = Annotated[
    str | None, Option("--voltage", metavar="VOLTS", help='For a limit in A, such as "11 kV".')
]
Risk = Annotated[
    float | None,
    Option(
        "--risk", metavar="SHARE", help="Add the headroom that passes a limit on this share of days, as 0.05."
    ),
]
Every = Annotated[str, Option("--every", metavar="DURATION", help="The time between origins.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
