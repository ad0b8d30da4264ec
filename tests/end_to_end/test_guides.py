"""The tutorial and the Python page, run as they are written."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.broker import free_port
from tests.support.places import ROOT

pytestmark = pytest.mark.slow


def code_of(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M))


@pytest.mark.mosquitto
def test_the_tutorial_leads_from_an_export_to_a_live_forecast(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = code_of("start/tutorial.md", "sh").replace("18830", str(free_port()))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with (tmp_path / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait(400) == 0, (tmp_path / "output").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    forecast, alert = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("forecast", "alert"))
    assert (forecast["start"], forecast["quality"]) == ("2025-03-31T22:00:00Z", "ok")
    assert 400 < max(forecast["load"]) < 600
    assert 0 <= alert["import"]["chance"] <= 1


def test_the_python_pages_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, ROOT / "examples/invent_export.py"], check=True)
    exec(code_of("reference/python.md", "python"), {})
    printed = capsys.readouterr().out
    assert "\nok " in printed
    assert "load" in printed.splitlines()[-1]
