"""Which of a table's channels make up what a site draws, and which what it feeds in."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from edge_agent.series import Flags
from trainer.reading import vocabulary
from trainer.reading.cells.table import Rows, as_flags
from trainer.reading.columns.channels import FileChannel

_TRIAL_ROWS = 20_000
_MAX_TOGETHER = 0.7  # of an export's intervals: an hour of passing clouds has an import too


def exports_among(channels: Sequence[FileChannel], loads: Sequence[FileChannel]) -> list[FileChannel]:
    """Generation may be used on the site, so it is an export only if the load stops while it flows."""
    named = [one for one in channels if one.heading.may_be_export and one.heading.role in (None, "load")]
    sure = [one for one in named if one.heading.is_export and not one.heading.words & vocabulary.GENERATION]
    drawn = [one for one in loads if not one.heading.may_be_export]
    return sure or [one for one in named if drawn and _take_turns(one, drawn[0])]


def net_flow(candidates: Sequence[FileChannel]) -> tuple[list[str], list[str]]:
    """The names to give --column load and --column export. An area's demand is not net of its generation."""
    exports = exports_among(candidates, candidates)
    drawn = [one for one in candidates if not one.heading.is_export and one not in exports]
    if exports:
        drawn = [one for one in drawn if one.heading.words & vocabulary.IMPORT] or drawn
    elif drawn and not drawn[0].heading.words & vocabulary.DEMAND:
        exports = [one for one in candidates if one.heading.is_export]
    alike = [one for one in exports if drawn and _measure(one) == _measure(drawn[0])]
    return _registers(drawn, bool(exports)), _registers(alike or exports, True)


def _registers(channels: Sequence[FileChannel], is_two_way: bool) -> list[str]:
    """Those that make up one flow: its tariff registers, or else the first."""
    alike = [one for one in channels if _measure(one) == _measure(channels[0])]
    tariffs = [one.name for one in alike if one.heading.words & vocabulary.TARIFF]
    numbered = [one for one in alike if _stem(one) == _stem(channels[0])]
    are_registers = is_two_way or all(_take_turns(one, channels[0]) for one in numbered[1:])
    return tariffs if len(tariffs) > 1 else [one.name for one in numbered[: None if are_registers else 1]]


def _stem(channel: FileChannel) -> str:
    """What F1 and F2 have in common."""
    return re.sub(r"\d", "", channel.name)


def _measure(channel: FileChannel) -> tuple[str | None, bool]:
    """One flow may stand in a table as power, as energy and as a counter."""
    return channel.heading.unit, bool(channel.heading.words & vocabulary.COUNTER)


def _take_turns(one: FileChannel, other: FileChannel) -> bool:
    own, others = (each.timeline.wall[_first_rows(each)][flowing(each)] for each in (one, other))
    return bool(len(own) and np.isin(own, others).mean() < _MAX_TOGETHER)


def flowing(channel: FileChannel) -> Flags:
    """Which of its first rows have a reading other than 0."""
    return as_flags(pc.match_substring_regex(channel.column.cells.take(_first_rows(channel)), "[1-9]"))


def _first_rows(channel: FileChannel) -> Rows:
    return (np.arange(len(channel.table)) if channel.rows is None else channel.rows)[:_TRIAL_ROWS]
