"""`trainer export`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from edge_agent.system.files import check_writable, write_atomically
from trainer.export.options import ExportOptions, with_export_options
from trainer.reading.flags import with_read_options

CURRENT_KEPT_EXIT = 3


@with_read_options
@with_export_options
def export(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.onnx", help="Write the model to this file.")
    ],
    options: ExportOptions,
    against: Annotated[
        Path | None,
        Option(
            "--against",
            metavar="CURRENT.onnx",
            help="Take the site's settings from this model, and write the new one only if it is better "
            "than chance would explain. If it is not, exit with 3.",
        ),
    ] = None,
) -> None:
    """Fit a model to a site's history, as one ONNX file."""
    from edge_agent.forecast.card import PRETRAINED_MODEL
    from edge_agent.forecast.model_file import open_model
    from trainer.export.description import describe_holdout
    from trainer.export.planning import history_to_fit, plan_for
    from trainer.export.retraining_test import challenge, describe_retraining_test
    from trainer.export.training import Export, train_model
    from trainer.export.unfitted import export_without_data
    from trainer.terminal import progress_display, tell

    current = open_model(against) if against else None
    card = current.card if current else None
    plan = plan_for(options, card)
    check_writable(output, options.files)

    result: Export | None
    if plan.model == PRETRAINED_MODEL and not options.data and not current:
        retraining_test, result = None, export_without_data(plan, options.reading)
    else:
        history = history_to_fit(options, plan, card, tell)
        with progress_display() as progress:
            retraining_test, result = (
                challenge(history, plan, current, progress)
                if current
                else (None, train_model(history, plan, progress))
            )
    if current and retraining_test:
        print(describe_retraining_test(retraining_test, current, plan))
    if result is None:
        print(f"The current model stays, and {output} was not written.")
        raise Exit(CURRENT_KEPT_EXIT)

    tell(*result.trained.notes)
    tell(f"Checked in onnxruntime: file and network agree to {result.disagreement:.0e} of the load's range.")
    write_atomically(output, result.content)
    fitted = "fitted on the whole history" if result.trained.knows_site else "with nothing fitted to the site"
    print(f"Wrote {output} ({len(result.content) / 1000:.0f} kB), {fitted}.")
    if not retraining_test and (holdout := result.model.card.holdout):
        print(describe_holdout(holdout, result.model))
