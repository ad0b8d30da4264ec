"""A site's CSV, to which pulled history is added. The user's own values stay."""

import re
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from edge_agent.canonical_csv import canonical_text, read_canonical
from edge_agent.errors import InputError
from edge_agent.quantities import declared, quantity_of
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from edge_agent.system.files import check_writable, read_bytes, write_atomically
from edge_agent.system.text_file import read_text
from edge_agent.times import WEEK, find_zone
from trainer.spans import trim_to_load

_MAX_DISAGREEMENT = 0.2  # of the load: far more than two meters on one feeder differ by
_WRONG_UNIT_RATIO = 100


class SiteFile:
    def __init__(self, path: Path) -> None:
        check_writable(path)
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file. Name the site's CSV, new or not.")
        self.path = path
        self._content = self._read()
        words = re.findall(r'[^\s,"]+', read_text(path).lower()) if self._content else []
        is_blank = all(word == "timestamp" or quantity_of(word) for word in words)
        self.series = None if is_blank else read_canonical(path)

    @property
    def load_end(self) -> int | None:
        """When the last interval with a load ends."""
        return trim_to_load(self.series).end if self.series and self.series.has("load") else None

    def on_its_grid(self, pulled: Series) -> Series:
        """Up to the last whole interval of load, so that the next pull carries on from there."""
        if (own := self.series) is not None:
            grid = Grid(own.step_seconds, own.start % own.step_seconds, "")
            if not grid.is_tiled_by(pulled.step_seconds, pulled.start):
                raise InputError(
                    f"{self.path} has {own.step_seconds // 60}-minute intervals, which the agent's "
                    f"{pulled.step_seconds // 60}-minute ones do not add up to. Pull into a new file, and "
                    "give `trainer export` both."
                )
            pulled = coarsen(pulled, grid)
        return pulled.between(pulled.start, trim_to_load(pulled).end)

    def check_same_site(self, pulled: Series, unit: str, unit_is_certain: bool) -> None:
        """The file names neither its site nor its unit, so only its values can show a mix-up."""
        if self.series is None or self.load_end is None or not pulled.has("load"):
            return
        ours, theirs = self.series.between(pulled.start, pulled.end)["load"], pulled["load"]
        both = np.isfinite(ours + theirs)
        cure = "Check --site, give the file's unit with --unit, or add --force."
        if both.any():
            size = np.abs(ours[both]).mean()
            if np.median(np.abs(ours[both] - theirs[both])) > _MAX_DISAGREEMENT * size:
                old, new = float(np.median(ours[both])), float(np.median(theirs[both]))
                raise InputError(
                    f"{self.path} and the agent disagree where both have load: around {old:.4g} against "
                    f"{new:.4g} {unit}. {cure}"
                )
        elif not unit_is_certain:
            recent = self.series.between(self.load_end - 4 * WEEK, self.load_end)["load"]
            old, new = (float(np.nanquantile(np.abs(load), 0.9)) for load in (recent, theirs))
            if min(old, new) > 0 and max(old, new) / min(old, new) > _WRONG_UNIT_RATIO:
                raise InputError(
                    f"{self.path} has loads up to about {old:.4g}, and the agent {new:.4g} {unit}. {cure}"
                )

    def add(self, pulled: Series, timezone: str, corrected: Mapping[tuple[int, str], float]) -> Series:
        """Fill the file's empty cells and rows from `pulled`, and give the values that were new.

        The `corrected` cells, by start and column, are replaced.
        """
        own = self.series if self.series is not None else pulled.between(pulled.start, pulled.start)
        own = own.with_columns(**{name: own[name].copy() for name in {name for _, name in corrected}})
        for (start, name), value in corrected.items():
            own[name][(start - own.start) // own.step_seconds] = value
        had = own.between(pulled.start, pulled.end)
        new = pulled.with_columns(
            **{n: np.where(np.isnan(had[n]), pulled[n], np.nan) for n in pulled.columns}
        )
        if not corrected and not any(new.has(name) for name in new.columns):
            return new
        whole = overlaid([pulled, own])
        if len(whole) < 2:  # one row does not show the step, so the file could not be read again
            return new.between(new.start, new.start)
        if self._read() != self._content:
            raise InputError(f"{self.path} was changed during the pull, and is left as it is. Pull again.")
        target = self.path.resolve()
        mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
        write_atomically(target, canonical_text(whole, find_zone(timezone)).encode(), mode or 0o666)
        if mode:
            target.chmod(mode)  # which the umask may have narrowed
        return new

    def _read(self) -> bytes | None:
        return read_bytes(self.path) if self.path.exists() else None


def overlaid(parts: Sequence[Series]) -> Series:
    """Series on one grid as one. Where several have a value, the last one's stands."""
    filled = [part for part in parts if len(part)] or parts[:1]
    whole = filled[0].between(min(part.start for part in filled), max(part.end for part in filled))
    columns = {name: whole[name] for name in declared(name for part in filled for name in part.columns)}
    for part in filled[1:]:
        first = (part.start - whole.start) // whole.step_seconds
        for name, values in part.columns.items():
            np.copyto(columns[name][first : first + len(part)], values, where=np.isfinite(values))
    return whole.with_columns(**columns)
