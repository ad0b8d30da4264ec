"""`trainer fleet`"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from edge_agent.errors import InputError, printable
from edge_agent.system.files import check_writable, write_atomically
from trainer import flags
from trainer.remote.flags import (
    DEFAULT_WAIT_SECONDS,
    BrokerOptions,
    SigningKeyPath,
    Wait,
    with_broker_options,
)

SOME_FAILED_EXIT = 1


@with_broker_options
def fleet(
    sites: Annotated[
        Path, Argument(metavar="SITES.toml", help="Read the sites from this list, or from an agent.toml.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Write each SITE.onnx to this folder.")
    ],
    jobs: Annotated[
        int | None,
        Option(
            "--jobs",
            min=1,
            metavar="N",
            help="Train this many sites at once. The default is one for each core.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            "--scheduler",
            metavar="ADDRESS",
            help="Train on the cluster of this Dask scheduler, such as tcp://HOST:8786.",
        ),
    ] = None,
    against: Annotated[
        Path | None,
        Option(
            "--against",
            metavar="FOLDER",
            help="Write a new model only if it beats the site's model in this folder.",
        ),
    ] = None,
    effort: flags.Effort = None,
    force: Annotated[bool, Option("--force", help="Train unchanged sites too.")] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Read each site's files and say what would be done, but do nothing.")
    ] = False,
    as_json: flags.Json = False,
    pull: Annotated[
        bool, Option("--pull", help="First fetch each site's new readings from its agent, through --broker.")
    ] = False,
    publish: Annotated[
        bool, Option("--publish", help="Sign the new models with --key, and send them through --broker.")
    ] = False,
    key: SigningKeyPath = None,
    wait: Wait = DEFAULT_WAIT_SECONDS,
    *,
    broker: BrokerOptions,
) -> None:
    """Train every site of a list.

    It exits with 1 if a site failed, or could not be pulled or published.
    """
    from trainer.export.site_list import read_site_list
    from trainer.fleet.pulls import Gateways
    from trainer.fleet.run import Fleet, preview_fleet, pull_fleet, run_fleet
    from trainer.fleet.summary import outcome_text, summary_json, summary_text
    from trainer.fleet.winners import publish_winners
    from trainer.fleet.workers import open_workers
    from trainer.remote.signing import read_signing_key
    from trainer.terminal import tell

    tables = read_site_list(sites)
    if not publish and (key or (broker.url and not pull)):
        raise InputError("--broker and --key are for publishing. Add --publish, or leave them out.")
    if pull and not wait > 0:
        raise InputError("--wait 0 leaves no time for an agent's answer to --pull. Give some seconds.")
    gateways = Gateways(broker.settings(), wait) if pull else None
    post = (broker.settings(), read_signing_key(key)) if publish else None
    if against and against != output and not against.is_dir():
        raise InputError(f"--against {against} is not a folder. Name the one that holds SITE.onnx files.")
    plan, done = Fleet(tables, sites.parent, output, against, effort, force), {}
    if dry_run:
        previews = list(preview_fleet(plan))
        lines = [printable(f"{one.site}: {note}") for one in previews for note in one.notes]
        result = {"schema": 1, "dry_run": [one._asdict() for one in previews]}
        print(json.dumps(result, indent=2) if as_json else "\n".join(lines))
        raise Exit(0 if all(one.ok for one in previews) else SOME_FAILED_EXIT)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot make this folder ({error.strerror}). Choose another.") from None
    check_writable(output / "fleet.json")

    pulls = {}
    for site, outcome, message in pull_fleet(plan, gateways) if gateways else ():
        pulls[site] = {"pulled": outcome, "pull_message": message}
        tell(f"{site}: {message}")
    with open_workers(scheduler, jobs, len(tables)) as workers:
        tell(f"Training {len(tables)} sites, {workers.capacity()} at a time.")
        for entry in run_fleet(plan, workers):
            done[entry.site] = entry.model_copy(update=pulls.get(entry.site))
            tell(f"[{len(done)}/{len(tables)}] {entry.site}: {outcome_text(entry)}")
    entries = [done[site] for site in tables]
    if post:
        entries = publish_winners(plan, entries, *post, wait)

    # Printed first: a full disk, which is then every site's reason, would stop the file too.
    print(summary_json(entries) if as_json else summary_text(entries), flush=True)
    write_atomically(output / "fleet.json", summary_json(entries).encode())
    if any(entry.went_wrong for entry in entries):
        raise Exit(SOME_FAILED_EXIT)
