"""The timing that both sides share. It needs only the standard library, so it runs in either environment."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path


def report(forecast_json: Callable[[int], str], origins: Sequence[str]) -> None:
    forecast_json(int(origins[0]))  # the first call pays for late imports
    seconds, messages = [], []
    for origin in origins:
        began = time.process_time()
        messages.append(forecast_json(int(origin)))
        seconds.append(time.process_time() - began)
    # Not getrusage, whose peak is inherited from the parent process.
    peak_kib = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"seconds": seconds, "messages": messages, "peak_mib": peak_kib / 1024}))
