import os
import subprocess
import sys
from importlib.resources import files

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("version", "noon"), [("2016a", "12:00"), ("2999a", "14:00")])
@pytest.mark.parametrize(
    "start",
    [
        "from edge_agent import cli; sys.argv[1:] = ['--version']; cli.main()",
        "import zoneinfo; opened = zoneinfo.ZoneInfo('Europe/London'); import feedercast",
    ],
    ids=["command", "python"],
)
def test_the_newer_of_the_systems_and_the_packages_zone_rules_is_used(tmp_path, version, noon, start):
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe/London").write_bytes(files("tzdata.zoneinfo").joinpath("Etc/GMT-2").read_bytes())
    (tmp_path / "tzdata.zi").write_text(f"# version {version}\n")
    script = (
        f"import sys; from edge_agent import times; {start}; "
        "print(times.local_text(1704110400, times.find_zone('Europe/London')))"
    )
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    assert noon in subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
