import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
SHARED_DATA = ROOT.parent / "shared" / "data"
TRAINER = str(Path(sys.executable).with_name("trainer"))
EDGE_AGENT = str(Path(sys.executable).with_name("edge-agent"))
