"""An energy counter's totals to the energy between them, through blips, restarts and wrap-around.

The trainer decodes a whole file at once, and the agent the totals around an interval.
"""

import math
from typing import NamedTuple

import numpy as np

from edge_agent.series import Flags, Floats

_LONGEST_BLIP_READINGS = 100
_LEAP_OVER_USUAL = 20  # no load rises so far above its own usual top; another meter's total does
_RETURN_OVER_NEXT = 10  # a rise from 0 that dwarfs the next one is the way back from a blip
_TWO_WAY_SHARE = 0.1  # of the moves that fall: more than a restart each day explains


class DecodedTotals(NamedTuple):
    is_blip: Flags  # (totals,): the counter left its course there, and came back to it
    energy: Floats  # (totals that are no blip - 1,): from each to the next; NaN where it is unknown
    restarts: int  # how often it began again from near 0


def decode_totals(
    totals: Floats,
    plausible_rise: Floats | float = 0.0,
    wraps_at: float | None = None,
    may_run_backwards: bool = False,
    has_restarted: bool = False,
) -> DecodedTotals:
    """A total that falls or leaps is judged by the ones after it.

    If they carry on from the old total it was a blip, and no energy is lost. Otherwise the counter was reset
    or replaced, and the energy in between is unknown. But a counter that restarts again and again counts
    from 0, so that its first total is that energy. `has_restarted` says that it did before these totals.
    A rise up to `plausible_rise` is load, however unusual.

    >>> decode_totals(np.array([100.0, 101, 0, 103, 104, 9000, 9001])).energy.tolist()
    [1.0, 2.0, 1.0, nan, 1.0]
    >>> decode_totals(np.array([1.0, 2, 3, 1, 2, 3, 1, 2])).energy.tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    moves = _moves(totals[:-1], totals[1:], wraps_at)
    usual = _largest_usual(moves)
    plausible = np.broadcast_to(plausible_rise, moves.shape)
    # A lone rise cannot vouch for itself where something is known of the load.
    is_lone = np.count_nonzero(moves > 0) == 1 and plausible.any()
    highest = plausible if is_lone else np.maximum(plausible, _LEAP_OVER_USUAL * usual)
    lowest = -usual if may_run_backwards and _runs_both_ways(moves, usual) else 0.0

    is_blip = _find_blips(totals, moves, lowest, highest, wraps_at)
    kept = np.flatnonzero(~is_blip)
    if is_blip.any():
        totals, highest = totals[kept], highest[kept[:-1]] * np.diff(kept)
        moves = _moves(totals[:-1], totals[1:], wraps_at)

    falls = moves < lowest
    energy = np.where(falls | (moves > highest) | _returns_from_zero(totals, moves), np.nan, moves)
    restarts = falls & (totals[1:] >= 0) & (totals[1:] <= usual) & (totals[1:] < totals[:-1] / 2)
    if np.count_nonzero(restarts) + has_restarted > 1:
        energy = np.where(restarts & (totals[1:] > 0), totals[1:], energy)
    elif (moved := np.flatnonzero(moves)).size and math.isnan(energy[moved[-1]]):
        energy[moved[-1] :] = np.nan  # a total that broke off and stands still may yet come back
    return DecodedTotals(is_blip, energy, int(np.count_nonzero(restarts)))


def _moves(earlier: Floats, later: Floats, wraps_at: float | None) -> Floats:
    moves = later - earlier
    # Exactly 0 is far more often a blip than a wrap, and the next total settles it.
    return np.where((moves < -wraps_at / 2) & (later != 0), moves + wraps_at, moves) if wraps_at else moves


def _largest_usual(moves: Floats) -> float:
    """Twice the rise that a tenth of the rises pass."""
    rises = np.sort(moves[moves > 0])
    return 2 * float(rises[int(0.9 * (len(rises) - 1))]) if len(rises) else math.inf


def _runs_both_ways(moves: Floats, usual: float) -> bool:
    falls = moves[moves < 0]
    return len(falls) > _TWO_WAY_SHARE * len(moves) and bool(np.median(falls) > -usual / 2)


def _returns_from_zero(totals: Floats, moves: Floats) -> Flags:
    following = np.append(moves[1:], 0.0)
    return (totals[:-1] == 0) & (following > 0) & (moves > _RETURN_OVER_NEXT * following)


def _find_blips(
    totals: Floats, moves: Floats, lowest: float, highest: Floats, wraps_at: float | None
) -> Flags:
    is_blip = np.zeros(len(totals), dtype=bool)
    is_odd = (moves < lowest) | (moves > highest)
    for before in np.flatnonzero(is_odd).tolist():
        if is_blip[before]:
            continue
        size = abs(moves[before])
        if (
            before
            and not is_blip[before - 1]
            and 0 <= totals[before + 1] - totals[before - 1] < -moves[before]
        ):
            is_blip[before] = True  # a leap that was small enough to pass for load
            continue
        # After a fall to near 0, a total that climbs well past the old one belongs to a new count.
        is_near_zero = totals[before + 1] < totals[before] / 2
        for after in range(before + 2, min(before + 2 + _LONGEST_BLIP_READINGS, len(totals))):
            rise = _moves(totals[before : before + 1], totals[after : after + 1], wraps_at)[0]
            if lowest <= rise <= highest[before] * (after - before) and (
                abs(rise) < size or not is_near_zero
            ):
                is_blip[before + 1 : after] = True
                break
            if moves[after - 1] != 0 and not is_odd[after - 1]:  # a blip can last, but it does not count
                break
    return is_blip
