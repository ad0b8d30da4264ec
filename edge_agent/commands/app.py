"""The commands of `edge-agent`."""

import functools
import json
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from edge_agent import state_dir
from edge_agent.canonical_csv import canonical_text
from edge_agent.commands.check import check_config
from edge_agent.commands.listen import Listener
from edge_agent.commands.past_forecasts import past_forecasts_csv
from edge_agent.commands.poll import poll_meters
from edge_agent.commands.status_text import is_healthy, status_lines
from edge_agent.commands.stored_site import StoredSite
from edge_agent.commands.transfer import check_owner, read_for_site
from edge_agent.config.agent import DEFAULT_PATH, read_config
from edge_agent.errors import InputError, printable
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.series import Series
from edge_agent.service.agent import serve
from edge_agent.store.grid import Grid
from edge_agent.system.command_line import CommandLine
from edge_agent.system.files import check_writable, write_atomically
from edge_agent.times import local_text
from edge_agent.updates.rollback import roll_back, wait_for_agent
from edge_agent.updates.site_models import SiteModels

app = CommandLine(help="Forecast a site's load from MQTT readings, on the gateway.")

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="Read the agent's config from this file.")
]
SiteName = Annotated[
    str | None, typer.Option(metavar="NAME", help="Choose the site, if the config has several.")
]


@app.command()
def run(path: ConfigPath = DEFAULT_PATH) -> None:
    """Run the agent.

    It reads the sites' topics, and publishes a forecast at the end of every interval.
    """
    serve(path)


@app.command()
def check(
    path: ConfigPath = DEFAULT_PATH,
    listen: Annotated[
        bool, typer.Option("--listen", help="Also show how arriving messages are read.")
    ] = False,
    seconds: Annotated[float, typer.Option(min=0, help="Listen for this many seconds.")] = 30,
) -> None:
    """Check the config, the models and the history.

    With --listen, it exits with 1 if an input gave no reading.
    """
    config = read_config(path)
    cards = check_config(config)
    print(f"{path} is ready to run.")
    if listen and not Listener(config, cards, functools.partial(print, flush=True)).listen(seconds):
        raise typer.Exit(1)


@app.command()
def poll(
    path: ConfigPath = DEFAULT_PATH,
    once: Annotated[
        bool, typer.Option("--once", help="Show each value in every word order, and publish nothing.")
    ] = False,
) -> None:
    """Read the Modbus meters, and publish their values.

    With --once, it exits with 1 if a meter gave no value.
    """
    if not poll_meters(read_config(path), once):
        raise typer.Exit(1)


@app.command()
def status(
    path: ConfigPath = DEFAULT_PATH,
    as_json: Annotated[bool, typer.Option("--json", help="Print the status message itself.")] = False,
) -> None:
    """Show how the agent is doing.

    It exits with 1 if the agent is stopped or hung, or cannot do all that its config asks.
    """
    folder = read_config(path).state_dir
    latest, running = state_dir.read_status(folder), state_dir.is_claimed(folder)
    latest["state"] = "online" if running else "offline"
    print(json.dumps(latest, indent=2) if as_json else "\n".join(status_lines(latest, running)))
    if running and (doubt := state_dir.doubt_about_status(folder)):
        print(f"warning: {doubt}", file=sys.stderr)
        raise typer.Exit(1)
    if not (running and is_healthy(latest)):
        raise typer.Exit(1)


@app.command()
def rollback(
    path: ConfigPath = DEFAULT_PATH,
    site: SiteName = None,
    daily: Annotated[str | None, typer.Option(metavar="NAME", help="Roll back this daily model.")] = None,
    to_file: Annotated[
        bool, typer.Option("--to-file", help="Go back to the model that the config names.")
    ] = False,
) -> None:
    """Go back to a site's previous model.

    It exits with 1 if the agent is running and does not confirm the change.
    """
    config = read_config(path)
    name = config.pick_site(site)
    model = roll_back(config, name, daily, to_file)
    what = f"{model.card.name} {model.sha256[:12]}, {model.card.training_text}"
    if not state_dir.is_claimed(config.state_dir):
        print(f"{name}: the agent will start with {what}.")
    elif doubt := wait_for_agent(config, name, model):
        print(f"{name}: the choice of {what} is stored, but {doubt}")
        raise typer.Exit(1)
    else:
        print(f"{name}: the agent now uses {what}.")


@app.command()
def backfill(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA.csv", help="Read this canonical CSV, or each site's SITE.csv in this folder."
        ),
    ],
    path: ConfigPath = DEFAULT_PATH,
    site: SiteName = None,
    unit: Annotated[
        str | None, typer.Option(help="Name the unit of the file's load, if it is not the site's.")
    ] = None,
) -> None:
    """Add past readings to a site's history.

    The agent may be running or stopped.
    """
    config = read_config(path)

    def add(name: str, file: Path) -> None:
        model = SiteModels(config, name).main
        series = read_for_site(file, model.card, unit)
        check_owner(config.state_dir)
        config.store(name).backfill(series, Grid.of(model.card))
        print(f"{name}: stored {_summary(series, model.card.site.unit, model.calendar)}", flush=True)

    if not data.is_dir():
        add(config.pick_site(site), data)
        return
    failed = []
    for name in [config.pick_site(site)] if site else config.sites:
        try:
            add(name, data / f"{name}.csv")
        except InputError as error:  # one bad file must not hold up the other sites
            failed.append(name)
            print(printable(f"{name}: {error}"), file=sys.stderr)
    if failed:
        raise InputError(
            f"nothing was stored for {', '.join(failed)}. Correct their files, and run this again."
        )


@app.command()
def history(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.csv", help="Write to this file, and not to standard output."
        ),
    ] = None,
    path: ConfigPath = DEFAULT_PATH,
    site: SiteName = None,
    first_day: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Start with this day.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Stop before this day.")] = None,
    forecasts: Annotated[
        bool,
        typer.Option("--forecasts", help="Write the forecasts and schedules that were published instead."),
    ] = False,
) -> None:
    """Write a site's history as a CSV.

    It is the canonical CSV that `trainer export` reads.
    """
    config = read_config(path)
    stored = StoredSite(config, site if site in config.sums else config.pick_site(site))
    if output:
        check_writable(output, [path, *stored.files])
    start, end = _midnight(first_day, stored.calendar), _midnight(until, stored.calendar)
    if forecasts:
        _write(past_forecasts_csv(stored, start, end), output)
        return
    series = stored.history(start, end)
    for note in stored.notes():
        print(f"note: {note}", file=sys.stderr)
    if not series.has("load"):
        span = " in that span" if first_day or until else ""
        raise InputError(
            f"{stored.place} holds no load{span}. Run the agent, or `edge-agent backfill`, first."
        )
    _write([canonical_text(series, stored.calendar.zone)], output)
    print(f"{stored.name}: wrote {_summary(series, stored.grid.unit, stored.calendar)}", file=sys.stderr)


def _write(texts: Iterable[str], output: Path | None) -> None:
    if output:
        write_atomically(output, (text.encode() for text in texts))
    else:
        sys.stdout.writelines(texts)


def _midnight(day: str | None, calendar: SiteCalendar) -> int | None:
    try:
        return None if day is None else calendar.midnight(date.fromisoformat(day))
    except (ValueError, OverflowError):
        raise InputError(f'"{day}" is not a date. Write it as 2024-07-01.') from None


def _summary(series: Series, unit: str, calendar: SiteCalendar) -> str:
    zone, measured = calendar.zone, int(np.isfinite(series["load"]).sum())
    return (
        f"{measured} intervals of load in {unit} and {len(series) - measured} gaps, "
        f"from {local_text(series.start, zone)} to {local_text(series.end, zone)}"
    )
