"""The `edge-agent` program."""

import sys
from pathlib import Path

from edge_agent import __version__
from edge_agent.errors import exit_on_bad_input


def main() -> None:
    exit_on_bad_input(_dispatch)


def _dispatch() -> None:
    """A plain `run` does without typer, which would hold 3 MiB for as long as the agent lives."""
    # Imported here, where Ctrl-C is handled: loading takes seconds on a gateway.
    from edge_agent.config.agent import DEFAULT_PATH
    from edge_agent.service.agent import serve
    from edge_agent.system.zone_rules import use_newest_zone_rules

    use_newest_zone_rules()
    match sys.argv[1:]:
        case ["--version"]:
            print(f"feedercast {__version__}")
        case ["run"]:
            serve(DEFAULT_PATH)
        case ["run", "-c" | "--config", path]:
            serve(Path(path))
        case _:
            from edge_agent.commands.app import app

            app(prog_name="edge-agent")
