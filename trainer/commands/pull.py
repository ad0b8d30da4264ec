"""`trainer pull`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from edge_agent.errors import InputError
from edge_agent.topics import check_name
from trainer import flags
from trainer.remote.flags import (
    DEFAULT_WAIT_SECONDS,
    NO_ANSWER_EXIT,
    BrokerOptions,
    SiteName,
    Wait,
    with_broker_options,
)


@with_broker_options
def pull(
    site: SiteName,
    output: Annotated[
        Path, Option("--output", "-o", metavar="SITE.csv", help="Add to this canonical CSV, or create it.")
    ],
    start: Annotated[
        str | None,
        Option("--from", metavar="DATE", help="Also fill the file's gaps from this day on."),
    ] = None,
    until: flags.Until = None,
    unit: Annotated[
        str | None,
        Option("--unit", metavar="UNIT", help="Name the unit of the file's load, if it is not the agent's."),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Add even to a file that looks like another site's.")
    ] = False,
    wait: Wait = DEFAULT_WAIT_SECONDS,
    *,
    broker: BrokerOptions,
) -> None:
    """Fetch a site's history from its agent into a CSV.

    It adds only what is new. It exits with 3 if the agent does not answer, or stops answering.
    """
    from trainer.remote.pulling import Pull, pull_history
    from trainer.remote.silence import explain_silence
    from trainer.terminal import tell

    if not wait > 0:
        raise InputError("--wait 0 leaves no time for the agent's answer. Give some seconds.")
    settings = broker.settings()
    pulled = pull_history(Pull(check_name(site), output, start, until, unit, force), settings, wait)
    if pulled.summary:
        print(pulled.summary)
    if not pulled.is_complete:
        what = "the answers stopped half way, so pull again" if pulled.summary else "no answer"
        tell(f"{site}: {what}: {explain_silence(settings, [site])[site]}")
        raise Exit(NO_ANSWER_EXIT)
