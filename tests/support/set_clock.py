"""`edge-agent` on a wall clock that the test sets: python set_clock.py CLOCK_FILE ARGUMENTS..."""

import sys
import time
from pathlib import Path


class SetClock:
    """Give `command` to AgentProcess. The time stands still until the next `set`."""

    def __init__(self, folder, now):
        self._path = folder / "clock"
        self.command = (sys.executable, __file__, self._path)
        self.set(now)

    def set(self, now):
        draft = self._path.with_suffix(".part")
        draft.write_text(str(now))
        draft.replace(self._path)


if __name__ == "__main__":
    from edge_agent.cli import main

    clock_file = Path(sys.argv.pop(1))
    time.time = lambda: float(clock_file.read_text())
    main()
