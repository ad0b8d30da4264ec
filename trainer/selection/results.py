"""Candidates ranked both ways, and the table that shows them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_agent.errors import InputError
from trainer.ranking.ranking import best_first, correlations
from trainer.ranking.relieff import complete_rows, relieff_weights
from trainer.selection.candidates import Candidates
from trainer.terminal import table

Level = Literal["day", "interval"]
_MIN_ROWS = 14
_TARGETS = {"day": "a day's mean load", "interval": "an interval's load"}


@dataclass(frozen=True)
class RankedInput:
    name: str
    correlation: float
    correlation_rank: int  # from 1
    relieff: float
    relieff_rank: int


@dataclass(frozen=True)
class Ranking:
    level: Level
    rows: int
    neighbours: int
    inputs: list[RankedInput]  # by correlation
    constant: list[str]  # candidates that never change here, and so say nothing


def rank_candidates(candidates: Candidates, level: Level, neighbours: int) -> Ranking:
    inputs, target = complete_rows(candidates.inputs, candidates.target)
    if len(target) < _MIN_ROWS:
        raise InputError(
            f"only {len(target)} {level}s have a value for every candidate, and a ranking needs "
            f"{_MIN_ROWS}. Export a longer period, or one with fewer gaps."
        )
    neighbours = min(neighbours, len(target) - 1)
    varies = np.ptp(inputs, axis=0) > 0
    names, inputs = np.array(candidates.names), inputs[:, varies]
    r, weights = correlations(inputs, target), relieff_weights(inputs, target, neighbours)
    weight_ranks = np.argsort(best_first(weights, "relieff")) + 1
    ranked = [
        RankedInput(
            str(names[varies][each]), float(r[each]), rank, float(weights[each]), int(weight_ranks[each])
        )
        for rank, each in enumerate(best_first(r, "correlation"), start=1)
    ]
    return Ranking(level, len(target), neighbours, ranked, names[~varies].tolist())


def ranking_text(ranking: Ranking) -> str:
    rows = [("input", "correlation", "rank", "ReliefF", "rank")] + [
        (
            each.name,
            f"{each.correlation:+z.3f}",
            str(each.correlation_rank),
            f"{each.relieff:+z.4f}",
            str(each.relieff_rank),
        )
        for each in ranking.inputs
    ]
    lines = [
        f"Candidate inputs for {_TARGETS[ranking.level]}, over {ranking.rows:,} {ranking.level}s.",
        "",
        table(rows),
        "",
        "Correlation sees straight-line relations only, and counts whatever its sign.",
        f"ReliefF ({ranking.neighbours} neighbours) also sees bends and combinations; higher is better.",
    ]
    if ranking.constant:
        lines.append(f"Not ranked, because they never change here: {', '.join(ranking.constant)}.")
    return "\n".join(lines)
