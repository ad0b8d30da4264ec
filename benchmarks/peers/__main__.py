"""Run the peers on the accuracy protocol, and keep their forecasts for `benchmarks.accuracy`.

python -m benchmarks.peers [--peers lightgbm,openstef,chronos2] [--sites victoria,el_hierro]

A stopped run goes on where it was. The driven sites come first, and the runs without weather last.
"""

import argparse
import os
import subprocess

from benchmarks.peers.environments import PEERS
from benchmarks.peers.results import kept_at, run_peer
from benchmarks.sites import benchmark_sites, driven_sites
from trainer.terminal import tell


def main() -> None:
    ordinary = benchmark_sites()
    sites = driven_sites() | ordinary
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", default=",".join(PEERS))
    parser.add_argument("--sites", default=",".join(sites))
    arguments = parser.parse_args()
    peers, names = arguments.peers.split(","), arguments.sites.split(",")
    if unknown := sorted({*peers} - {*PEERS} | {*names} - {*sites}):
        parser.error(
            f"{', '.join(unknown)}: choose peers from {', '.join(PEERS)}; sites from {', '.join(sites)}"
        )

    runs = [(name, "observed") for name in names] + [(name, "none") for name in names if name in ordinary]
    failed = []
    for name, mode in runs:
        for peer in peers:
            # OpenSTEF is made to be given a weather forecast, so a run without one would say little of it.
            if (peer, mode) == ("openstef", "none") or kept_at(peer, sites[name], mode).exists():
                continue
            began = os.times().children_user
            try:
                run_peer(peer, sites[name], mode)
            except subprocess.CalledProcessError:
                failed.append(f"{peer} on {name} ({mode})")
            else:
                tell(f"{name}, {mode}: {peer} took {os.times().children_user - began:.0f} s of CPU")
    if failed:
        raise SystemExit(f"Failed, with the errors above: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
