"""The agent must run where only `pip install .` was done."""

import os
import subprocess
import sys

import pytest

from tests.support.places import FIXTURES

HIDE_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["jax", "pandas", "ndonnx", "onnx", "scipy", "holidays", "sklearn"]))
"""


def python(code):
    environment = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)


def test_every_agent_module_imports_without_the_extras_or_the_trainer():
    result = python(
        HIDE_EXTRAS + "import pkgutil, edge_agent\n"
        "for module in pkgutil.walk_packages(edge_agent.__path__, 'edge_agent.'): __import__(module.name)\n"
        "print('trainer' in sys.modules, 'edge_agent.cli' in sys.modules)"
    )
    assert result.stdout == "False True\n", result.stderr


def test_the_trainer_without_its_extra_names_what_to_install():
    result = python(HIDE_EXTRAS + "from trainer.launcher import main; sys.argv[1:] = ['export']; main()")
    assert result.returncode == 2
    assert 'pip install ".[trainer]"' in result.stderr


@pytest.mark.slow
def test_listing_a_sites_holidays_leaves_that_library_out_of_the_agent():
    code = (
        "import sys; from edge_agent.config.description import SiteDescription\n"
        "site = SiteDescription(timezone='Asia/Riyadh', holidays='sa')\n"
        "site = site.described_model('kW', False, ()).card\n"
        "print(site.site.weekend, len(site.holidays) > 100, 'holidays' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "(4, 5) True False\n"


def test_a_few_updates_leave_cryptography_out_of_the_agent_and_a_flood_starts_few_processes():
    code = (
        "import sys; from pathlib import Path; from edge_agent.updates import keys\n"
        "keys._PROCESSES_AT_ONCE, keys._PROCESSES_A_SECOND = 3, 0\n"
        f"folder = Path({str(FIXTURES)!r}); update = (folder / 'update-v1.bin').read_bytes()\n"
        "trusted = keys.TrustedKeys([folder / 'update-v1.pub'])\n"
        "for each in (update, update[:-1], update):\n"
        "    print(trusted.signer(each) in trusted.fingerprints, 'cryptography' in sys.modules)"
    )
    assert python(code).stdout.splitlines() == ["True False", "False False", "True True"]
