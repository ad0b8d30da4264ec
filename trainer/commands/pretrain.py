"""`trainer pretrain`"""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edge_agent.system.files import check_writable, write_atomically
from trainer import flags

DEFAULT_STEPS = 20_000


def pretrain(
    corpus: Annotated[
        Path,
        Argument(
            metavar="CORPUS",
            help="Train on this SITES.toml, or on a folder of Parquet files with an index.json.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="WEIGHTS", help="Write the weights to this file.")
    ],
    steps: Annotated[
        int,
        Option(
            "--steps", min=1, max=10**8, metavar="N", help="Train for this many steps, of 48 forecasts each."
        ),
    ] = DEFAULT_STEPS,
    start: Annotated[
        str | None,
        Option(
            "--start",
            metavar="shipped|WEIGHTS",
            help="Start from these weights, which suits a small fleet, and not from random ones.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        Option(
            "--rate",
            min=1e-6,
            max=0.1,
            metavar="RATE",
            help="Set the highest learning rate. The default is 0.003, or 0.001 with --start.",
        ),
    ] = None,
    seed: flags.Seed = 0,
) -> None:
    """Train the network that all sites share, on many sites' load.

    A run that was stopped resumes when the same command is given again.
    """
    from trainer.networks.pretrained.weights_file import weights_at, weights_content
    from trainer.pretraining.corpus import read_corpus
    from trainer.pretraining.training import PretrainingRun, pretrain
    from trainer.terminal import tell

    checkpoint = output.with_name(f"{output.name}.checkpoint")
    check_writable(output, [corpus, Path(start or corpus)])
    first_weights = weights_at(None if start == "shipped" else Path(start)) if start else None
    series = read_corpus(corpus, tell)
    tell(f"Read {len(series)} series, with {sum(each.days_of_load for each in series):,.0f} days of load.")
    began, first_step = time.monotonic(), 0

    def report(step: int, error: float | None) -> None:
        nonlocal began, first_step
        if error is None:
            began, first_step = time.monotonic(), step
            tell(
                f"Resuming at step {step:,}, from {checkpoint}." if step else f"Training for {steps:,} steps."
            )
            return
        minutes = (time.monotonic() - began) / (step - first_step) * (steps - step) / 60
        tell(f"Step {step:,} of {steps:,}: {error:.3f} of the naive error; {minutes:.0f} min to go.")

    content = weights_content(
        pretrain(series, PretrainingRun(steps, seed, first_weights, rate), checkpoint, report)
    )
    write_atomically(output, content)
    checkpoint.unlink(missing_ok=True)
    print(f"Wrote {output} ({len(content) / 1000:.0f} kB). Use it with: trainer export --pretrained {output}")
