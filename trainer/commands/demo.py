"""`trainer demo`"""

import contextlib
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError
from trainer import flags
from trainer.dashboard.listening import DEFAULT_ADDRESS, listen_on
from trainer.extras import require_extra


def demo(
    keep: Annotated[
        Path | None,
        Option("--keep", metavar="FOLDER", help="Leave the data, model and config in a new folder."),
    ] = None,
    effort: flags.Effort = None,
    live: Annotated[bool, Option("--live", help="Keep several sites replaying, with the dashboard.")] = False,
    listen: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help=f"Serve the --live dashboard here, and not at {DEFAULT_ADDRESS}."),
    ] = None,
) -> None:
    """See it all work, on real load and a built-in broker.

    It trains a model, runs the agent, and charts its forecasts.
    """
    require_extra("demo")
    from trainer.demo.live import run_live
    from trainer.demo.outcome import first_days_text, outcome_text
    from trainer.demo.walkthrough import NEW_SITE, TRAINED_SITE, walk_through

    if live and effort:
        raise InputError("--live trains nothing, so it has no --effort. Leave one of them out.")
    if listen and not live:
        raise InputError("--listen is for the dashboard. Add --live.")
    listener = listen_on(listen or DEFAULT_ADDRESS) if live else None
    if keep:
        try:
            keep.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"--keep {keep}: {error.strerror}. Name a folder that can be made anew."
            ) from None
    with tempfile.TemporaryDirectory(prefix="feedercast-demo-") as scratch:
        if listener:
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the agent is stopped too
            with contextlib.suppress(KeyboardInterrupt):
                run_live(keep or Path(scratch), listener)
            return
        series, forecasts = walk_through(keep or Path(scratch), effort or "default")
    print(outcome_text(series, forecasts[TRAINED_SITE]))
    print(first_days_text(series, forecasts[NEW_SITE], forecasts[TRAINED_SITE]))
    if keep:
        print(f"\nThe data, model and config are in {keep}.")
    program = sys.argv[0] if Path(sys.argv[0]).name == "trainer" else "trainer"
    program = "trainer" if shutil.which("trainer") == program else program
    print(f"\nTo watch several sites live in the dashboard, run: {program} demo --live")
