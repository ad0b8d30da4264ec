"""The README, the pages to start with and the Python page, run as they are written.

A block marked `sh` is run. One marked `bash` needs root or the internet, and is only checked.
"""

import json
import re
import subprocess
import sys
import tomllib

import pytest

from edge_agent import __version__
from tests.support.broker import Mosquitto, free_port
from tests.support.pages import Shell, code_of
from tests.support.places import ROOT

pytestmark = pytest.mark.slow

GUIDES = ["README.md", *(str(page.relative_to(ROOT)) for page in sorted(ROOT.glob("docs/[sh]*/*.md")))]


@pytest.mark.mosquitto
def test_the_readme_leads_from_an_export_to_a_live_forecast(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/invent_export.py"], cwd=tmp_path, check=True)
    rows = (
        (tmp_path / "feeder7-export.csv").read_bytes().splitlines()[: 3 + 13 * 96]
    )  # under 14 days fit quickly
    (tmp_path / "export.csv").write_bytes(b"\n".join(rows))
    with Mosquitto(tmp_path) as broker, Shell(tmp_path, {"1883": broker.port}) as shell:
        printed = shell.run("README.md")
    assert len((tmp_path / "tomorrow.csv").read_text().splitlines()) == 1 + 96
    forecast = json.loads(re.search(r'^{"schema".*', printed, re.M)[0])
    assert (forecast["model"]["name"], len(forecast["load"])) == ("narx", 96)


@pytest.mark.mosquitto
def test_the_tutorial_leads_from_an_export_to_a_live_forecast(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with Shell(tmp_path, {"18830": free_port()}) as shell:
        printed = shell.run("docs/start/tutorial.md")
    forecast, alert = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("forecast", "alert"))
    assert (forecast["start"], forecast["quality"]) == ("2025-03-31T22:00:00Z", "ok")
    assert 400 < max(forecast["load"]) < 600
    assert 0 <= alert["import"]["chance"] <= 1
    assert "is serving feeder7" in printed
    assert re.findall(r"WARNING.*|degraded.*|not given.*", printed) == []


def test_the_installed_trainer_says_the_changelogs_version(tmp_path):
    with Shell(tmp_path, {}, share_imports=False) as shell:
        assert shell.run("docs/start/install.md") == f"feedercast {__version__}\n"
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == __version__


def test_commands_that_need_root_or_the_internet_name_only_what_exists():
    script = "".join(code_of(page, "bash") for page in GUIDES)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    known = {
        r"^make (\w+)": re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M),
        r"(?:\.\[|,)(\w+)(?=[],])": extras,
        r"deploy/(\S+)": [file.name for file in (ROOT / "deploy").iterdir()],
        r"--now (\S+)": [unit.stem for unit in (ROOT / "deploy/systemd").iterdir()],
    }
    for pattern, names in known.items():
        assert set() < set(re.findall(pattern, script, re.M)) <= set(names)
    assert re.findall(r"^(?!sudo|make |pip |python3 -m venv|\. \.venv).+", script, re.M) == []


def test_the_python_pages_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, ROOT / "examples/invent_export.py"], check=True)
    exec(code_of("docs/reference/python.md", "python"), {})
    printed = capsys.readouterr().out
    assert "\nok " in printed
    assert "load" in printed.splitlines()[-1]
