import pytest
from typer.main import get_command
from typer.testing import CliRunner

from edge_agent.commands.app import app as agent_app
from edge_agent.errors import InputError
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


def test_the_same_value_twice_is_no_slip():
    error = CliRunner().invoke(agent_app, ["check", "-c", "absent.toml", "--config", "absent.toml"]).exception
    assert "no such file" in str(error)
