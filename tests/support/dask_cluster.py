"""A real Dask scheduler and worker processes on loopback, each in an empty folder of its own."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


@contextmanager
def dask_cluster(folder, workers=2):
    """Yields the scheduler's address."""
    with ExitStack() as stack:

        def start(name, *arguments):
            (folder / name).mkdir(parents=True)
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            process = subprocess.Popen(command, cwd=folder / name, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)

        listing = folder / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(listing))
        deadline = time.monotonic() + 120
        while not (listing.exists() and listing.read_text().endswith("}")):
            assert time.monotonic() < deadline, (folder / "scheduler.log").read_text()
            time.sleep(0.1)
        address = json.loads(listing.read_text())["address"]
        for number in range(workers):
            start(f"worker{number}", "worker", address, "--nthreads", "1", "--no-nanny")

        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address
