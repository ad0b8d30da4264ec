"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="Use this model file, from `trainer export`.")]
DataPaths = Annotated[
    list[Path],
    Argument(
        metavar="DATA...", help="Read the load and the weather from these files, joined by their times."
    ),
]
Timezone = Annotated[
    str | None, Option("--timezone", metavar="ZONE", help="Name the site's time zone, such as Europe/Berlin.")
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="Name the site's unit: W, kW, MW, GW, kVA, MVA or A.")
]
Holidays = Annotated[
    str | None,
    Option(
        "--holidays",
        metavar="CC[-SUB]",
        help="Use the public holidays of this country or region, such as AU-VIC.",
    ),
]
HolidayFile = Annotated[
    Path | None,
    Option(
        "--holiday-file",
        metavar="FILE",
        help="Add the site's own days off, from a file with a date or FIRST..LAST on each line.",
    ),
]
Weekend = Annotated[
    str | None,
    Option(
        "--weekend",
        metavar="DAYS",
        help="Name the days of rest, such as fri,sat. By default they follow --holidays.",
    ),
]
Position = Annotated[
    str | None,
    Option(
        "--position",
        metavar="LAT,LON",
        help="Say where the site is, so that the model knows the height of the sun.",
    ),
]
Seed = Annotated[
    int,
    Option(
        "--seed",
        min=0,
        max=2**31 - 1,
        metavar="N",
        help="Seed the fit. The same data and seed give the same model.",
    ),
]
Effort = Annotated[
    Literal["quick", "default", "thorough"] | None,
    Option("--effort", help="Choose between a quicker fit and a smaller error."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set one of the options that `trainer models NAME` lists."),
]
From = Annotated[str | None, Option("--from", metavar="DATE", help="Use the data from this day on.")]
Until = Annotated[str | None, Option("--until", metavar="DATE", help="Use the data before this day.")]
Exclude = Annotated[
    list[str] | None,
    Option(
        "--exclude", metavar="DATE..DATE", help="Leave these days out, both ends included. You may repeat it."
    ),
]
Switching = Annotated[
    Path | None,
    Option(
        "--switching",
        metavar="FILE",
        help="Declare switching, in a CSV with the columns from, until and change.",
    ),
]
Weather = Annotated[
    Literal["observed", "forecast", "none"],
    Option(
        "--weather",
        help="Choose what the model knows of the coming weather: nothing, the *_forecast columns, or the "
        "observed weather, which gives an upper bound on its accuracy.",
    ),
]
Split = Annotated[
    bool, Option("--split", help="Also estimate the solar and wind that are generated behind the meter.")
]
Limit = Annotated[
    str | None,
    Option("--limit", metavar="RATING", help='Warn of load above this rating, such as 630 or "760 kVA".'),
]
ExportLimit = Annotated[
    str | None, Option("--export-limit", metavar="RATING", help="Warn of reverse flow above this rating.")
]
Transformer = Annotated[
    Path | None,
    Option(
        "--transformer",
        metavar="FILE.toml",
        help="Work out the temperatures of the transformer that this file describes.",
    ),
]
PowerFactor = Annotated[
    float | None,
    Option(
        "--power-factor",
        metavar="N",
        help="Convert a rating in kVA or A with this power factor, such as 0.95.",
    ),
]
Voltage = Annotated[
    str | None,
    Option("--voltage", metavar="VOLTS", help='Convert a rating in A with this voltage, such as "11 kV".'),
]
Risk = Annotated[
    float | None,
    Option(
        "--risk",
        metavar="SHARE",
        help="Work out the headroom at which a limit is passed on this share of days, such as 0.05.",
    ),
]
Every = Annotated[str, Option("--every", metavar="DURATION", help="Start a new forecast this often.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
