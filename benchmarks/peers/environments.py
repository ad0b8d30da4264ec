"""Where each peer is installed, and running a module there."""

import os
import subprocess
from pathlib import Path

from benchmarks.sites import OUT, ROOT

PEERS = ("lightgbm", "openstef", "chronos2")
ENVIRONMENTS = Path(os.environ.get("FEEDERCAST_PEERS", OUT / "environments")).absolute()
_QUIET_ON_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "HF_HUB_DISABLE_PROGRESS_BARS": "1",
    "PYTHONWARNINGS": "ignore",
}


def requirements_of(peer: str) -> Path:
    return Path(__file__).parent / "requirements" / f"{peer}.txt"


def python_of(peer: str) -> Path:
    folder = ENVIRONMENTS / peer
    if not (folder / "bin/python").exists():
        raise SystemExit(
            f"{peer} is not installed in {folder}. Point FEEDERCAST_PEERS at its parent, or run:\n"
            f"python3.12 -m venv {folder}\n"
            f"{folder}/bin/pip install -r {requirements_of(peer)}"
        )
    return folder / "bin/python"


def run_module(python: str | Path, module: str, *arguments: object) -> str:
    """In a fresh process with one thread. Returns what it printed."""
    command = [str(python), "-m", module, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | _QUIET_ON_ONE_THREAD, text=True)
