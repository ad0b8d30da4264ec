"""The `trainer` program. It is installed with the agent too, where its libraries are absent."""

import importlib
import pkgutil
import sys
from typing import TYPE_CHECKING

from edge_agent import __version__
from edge_agent.errors import exit_on_bad_input
from edge_agent.system.zone_rules import use_newest_zone_rules
from trainer import commands
from trainer.cores import pin_jax
from trainer.extras import require_extra

if TYPE_CHECKING:  # the libraries are loaded later, where Ctrl-C is handled
    from edge_agent.system.command_line import CommandLine


def build_app(only: str | None = None) -> "CommandLine":
    """Each module of `trainer.commands` is a command. Importing just the one asked for saves seconds."""
    from edge_agent.system.command_line import CommandLine

    app = CommandLine()

    @app.callback()
    def trainer() -> None:
        """Fit load-forecasting models to a site's history, test them, and send them to gateways."""

    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        app.command(name)(getattr(importlib.import_module(f"trainer.commands.{name}"), str(name)))
    return app


def _run() -> None:
    if sys.argv[1:] == ["--version"]:
        print(f"feedercast {__version__}")
        return
    require_extra("trainer")
    pin_jax()
    use_newest_zone_rules()
    build_app(only=next(iter(sys.argv[1:]), None))(prog_name="trainer")


def main() -> None:
    exit_on_bad_input(_run)
