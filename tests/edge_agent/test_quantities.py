"""A new kind of weather is one record."""

import subprocess
import sys
from pathlib import Path

import pytest

from edge_agent import quantities
from tests.support.places import ROOT

# Its column for a forecast is longer than a block's label.
RECORD = """Quantity("ground_snow_depth", "cm", {"cm": (1, 0), "in": (2.54, 0)}, open_meteo=("snow",)),"""
CSV = """\
timestamp,load,ground_snow_depth,ground_snow_depth_forecast
2024-03-06T22:00:00+00:00,410,12.5,11
2024-03-06T23:00:00+00:00,420,,14
"""
PROGRAM = """
import sys, types
from pathlib import Path
import edge_agent

folder = Path(sys.argv[1])
edge_agent.quantities = sys.modules["edge_agent.quantities"] = types.ModuleType("edge_agent.quantities")
exec((folder / "quantities.py").read_text("utf-8"), vars(edge_agent.quantities))

from datetime import UTC
from edge_agent.canonical_csv import canonical_text
from edge_agent.commands.transfer import read_for_site, stored_history
from edge_agent.messages.forecast import IntervalMessage
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway

gateway = Gateway(folder, INPUTS + FEED + 'ground_snow_depth = { topic = "roof", unit = "in" }', days=0)
card = gateway.model.card
gateway.store.backfill(read_for_site(folder / "site.csv", card, "kW"), gateway.site.grid)
gateway.send("roof", {"timestamp": THURSDAY, "value": 10})
gateway.send("sky", {"hourly": {"time": [THURSDAY + 25 * 3600], "snow": [30]}})
gateway.run(1, load=430, temperature=None)
assert gateway.all("interval")[-1]["ground_snow_depth"] == 25.4
assert "ground_snow_depth" in IntervalMessage.__optional_keys__
assert gateway.stored(THURSDAY + 25 * 3600, THURSDAY + 26 * 3600)["ground_snow_depth_forecast"] == [30]
print(canonical_text(stored_history(gateway.store, card), UTC), end="")
"""


@pytest.mark.slow
def test_one_record_carries_an_invented_quantity_from_a_csv_a_sensor_and_a_feed_to_the_store_and_back(
    tmp_path,
):
    source = Path(quantities.__file__).read_text("utf-8").replace(")\n# Every signal", f"{RECORD})\n#")
    (tmp_path / "quantities.py").write_text(source, "utf-8")
    (tmp_path / "site.csv").write_text(CSV)
    run = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout == CSV + "2024-03-07T00:00:00+00:00,430,25.4,\n"
