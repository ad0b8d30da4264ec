"""A model of the default size, on 15-minute steps. The size does not depend on the length of the history."""

from pathlib import Path

from benchmarks.accuracy import fit
from benchmarks.sites import OUT, BenchmarkSite, benchmark_sites


def default_model() -> tuple[BenchmarkSite, Path]:
    """It is fitted if benchmarks/out lacks it. Delete it there after a change to the network."""
    site = benchmark_sites()["liander_307"]
    path = OUT / f"{site.name}-default.onnx"
    if not path.exists():
        fit(site, site.training, "default", "default")
    return site, path
