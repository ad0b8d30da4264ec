"""How large the networks are and how they are trained. It follows the effort and the amount of history."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainer.networks.narx.descent import Schedule
from trainer.networks.recipe import Effort

BATCH = 256  # hours
LOOP_BATCH = 48  # whole days ahead


@dataclass(frozen=True)
class Plan:
    samples: int
    expectation_hidden: int
    expectation: Schedule
    members_a_fold: int
    hidden: int
    direct: Schedule
    closed_loop: Schedule
    bands_hidden: int
    bands: Schedule


class _Budget(NamedTuple):
    samples: int
    members_a_fold: int
    length: float  # of training, against the default's
    direct_steps_a_year: int
    closed_loop_steps: int


# Longer hour-by-hour training only overfits, so `thorough` spends its time on the rest.
_BUDGETS = {
    "quick": _Budget(4000, 1, 0.4, 1200, 100),
    "default": _Budget(16000, 2, 1.0, 1200, 100),
    "thorough": _Budget(32000, 4, 1.0, 960, 300),
}


def plan_for(days: float, effort: Effort) -> Plan:
    """A short history is soon learnt by heart, so it gets fewer steps and stronger penalties."""
    budget = _BUDGETS[effort]
    years = float(np.clip(days / 365, 0.1, 4.0))

    def steps(a_year: int) -> int:
        return int(budget.length * a_year * max(years, 0.25))

    return Plan(
        samples=budget.samples if days > 150 else budget.samples // 2,
        expectation_hidden=32,
        expectation=Schedule(steps(600), rate=0.01, decay=0.5 / years**0.5),
        members_a_fold=budget.members_a_fold,
        hidden=48,
        direct=Schedule(
            steps(budget.direct_steps_a_year),
            rate=0.004,
            decay=1.0 / years**0.5,
            sparsity=0.001 / years,
            dropout=0.15,
        ),
        closed_loop=Schedule(
            budget.closed_loop_steps, rate=0.0005, decay=1.0 / years**0.5, sparsity=0.001 / years
        ),
        bands_hidden=16,
        bands=Schedule(steps(400), rate=0.004, decay=1.0 / years**0.5, sparsity=0.004 / years),
    )
