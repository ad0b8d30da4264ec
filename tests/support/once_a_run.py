"""Files that are slow to make, such as fitted models, which all of a run's xdist workers share."""

import os
from pathlib import Path

from edge_agent.system.files import write_atomically
from edge_agent.system.folder_lock import folder_lock

RUN_FOLDER = "FEEDERCAST_TEST_RUN"  # the variable in which conftest.py names an empty folder


def once_a_run(name, make):
    """The bytes that `make` gives. The first worker to ask calls it, and the others wait."""
    folder = Path(os.environ[RUN_FOLDER], name)
    folder.mkdir(exist_ok=True)
    path = folder / "content"
    with folder_lock(folder, wait=True):
        if not path.exists():
            write_atomically(path, make())
        return path.read_bytes()
