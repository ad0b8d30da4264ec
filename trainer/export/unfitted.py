"""A model file that is the pretrained network and a site's facts, with nothing fitted."""

from datetime import UTC, datetime

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.quantities import signal_column
from edge_agent.series import STEPS_SECONDS, Series
from edge_agent.times import DAY, WEEK
from trainer.export.training import Export, ExportPlan, fit_once
from trainer.history.history import prepare_history
from trainer.reading.options import ReadOptions

_DEFAULT_STEP_MINUTES = 15
_SOME_MONDAY = int(datetime(2026, 1, 5, tzinfo=UTC).timestamp())


def export_without_data(plan: ExportPlan, reading: ReadOptions) -> Export:
    """The file is checked on an invented week, of which it keeps nothing."""
    step = 60 * (_DEFAULT_STEP_MINUTES if reading.step is None else reading.step)
    if step not in STEPS_SECONDS:
        allowed = ", ".join(str(seconds // 60) for seconds in STEPS_SECONDS)
        raise InputError(
            f"--step {reading.step} is not a step that a model can have. Use {allowed} (minutes)."
        )
    offset = int(SiteCalendar(plan.site.timezone, (), ()).utc_offsets(np.array([_SOME_MONDAY]))[0])
    seconds = np.arange(0, WEEK, step)
    load = 3 + np.sin(2 * np.pi * seconds / DAY) + 0.3 * np.sin(2 * np.pi * seconds / WEEK)
    signals = {signal_column(name): np.sin(seconds / DAY) for name in reading.signal_names}
    history = prepare_history(Series(_SOME_MONDAY - offset, step, {"load": load, **signals}), plan.site)
    return fit_once(history, plan)
