"""`feedercast.read`"""

from dataclasses import replace
from typing import Unpack
from zoneinfo import ZoneInfo

import pandas as pd

from edge_agent.errors import InputError
from edge_agent.units import check_load_unit
from feedercast.frames import Data, frame_of, inputs_of
from feedercast.keywords import Notes, ReadKeywords, flag_text, plain
from trainer.reading.options import ReadOptions
from trainer.reading.reader import read_series


def read(
    *data: Data,
    timezone: str | ZoneInfo | None = None,
    unit: str | None = None,
    verbose: bool = False,
    **keywords: Unpack[ReadKeywords],
) -> pd.DataFrame:
    """Meter exports and weather files as one table, like `trainer prepare`.

    It has the canonical columns, and a row for each interval under its start in UTC. `attrs["notes"]` says
    how the files were understood, and `attrs["unit"]` is the load's unit, if that is known.
    """
    zone, unit = flag_text("timezone", timezone), flag_text("unit", unit)
    if not zone:
        raise InputError('timezone is missing. Give the site\'s zone, such as timezone="Europe/Berlin".')
    reading = ReadOptions.from_table(plain(keywords), ("timezone", "unit"))
    reading = replace(reading, timezone=zone, unit=unit and check_load_unit(unit))
    result = read_series(inputs_of(data, unit, reading), reading, needs_load=False)
    Notes(verbose).tell(*result.notes)
    return frame_of(result.series.instants, result.series.columns, unit=result.unit, notes=list(result.notes))
