import re
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from edge_agent.commands.app import app as agent_app
from edge_agent.errors import InputError
from tests.support.places import ROOT
from trainer.launcher import build_app

APPS = {"edge-agent": agent_app, "trainer": build_app()}


@pytest.mark.parametrize("program", APPS)
def test_no_summary_is_cut_short_at_80_columns(program):
    text = CliRunner().invoke(APPS[program], ["--help"], terminal_width=78).output
    summaries = text.partition("Commands:\n")[2].splitlines()
    assert len(summaries) == len(get_command(APPS[program]).commands)
    assert [line for line in summaries if line.endswith("...")] == []


@pytest.mark.parametrize("program", APPS)
def test_every_flag_that_takes_one_value_refuses_a_second(program):
    commands = get_command(APPS[program]).commands
    flags = [
        (name, option.opts[0])
        for name, command in commands.items()
        for option in command.params
        if option.opts[0].startswith("-") and not (option.multiple or option.is_flag)
    ]
    assert len(flags) > len(commands)
    for name, flag in flags:
        with pytest.raises(InputError, match='is given as "a" and as "b"'):
            commands[name].make_context(name, [flag, "a", f"{flag}=b"])


@pytest.mark.parametrize("program", APPS)
def test_the_reference_names_every_command_and_flag(program):
    pages = {page.name: page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md")}
    commands = get_command(APPS[program]).commands
    assert [
        name for name in commands if not re.search(rf"`({program} )?{name}\b", pages["commands.md"])
    ] == []
    flags = {flag for command in commands.values() for option in command.params for flag in option.opts}
    documented = set(re.findall(r"--[\w-]+", "".join(pages.values())))
    assert {flag for flag in flags if flag.startswith("--")} - documented == set()


def test_the_same_value_twice_is_no_slip():
    error = CliRunner().invoke(agent_app, ["check", "-c", "absent.toml", "--config", "absent.toml"]).exception
    assert "no such file" in str(error)


# A compiled library that is interrupted while it loads raises an ImportError instead.
INTERRUPTED_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        if name in ("numpy", "pydantic", "typer"):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {error} from None
sys.meta_path.insert(0, Finder())
from {module} import main
main()
"""


@pytest.mark.parametrize("error", ["KeyboardInterrupt", "ImportError"])
@pytest.mark.parametrize(("module", "command"), [("edge_agent.cli", "run"), ("trainer.launcher", "watch")])
def test_ctrl_c_while_the_libraries_load_exits_quietly_with_130(module, command, error):
    script = INTERRUPTED_IMPORT.format(module=module, error=error)
    ended = subprocess.run([sys.executable, "-c", script, command], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (130, b"")
