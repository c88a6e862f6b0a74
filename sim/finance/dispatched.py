"""What each year of a project brings, with the run's own contracts settled on it."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance.capacity import held_on
from sim.finance.hedges import Hedge


@dataclass(frozen=True)
class Dispatched:
    """Of whole years, shaped [year] or [trial, year]. The pro forma ends the contracts and the credit."""

    # At the history's prices.
    merchant_revenue: Floats
    # Settled at that year's prices.
    contract_revenue: Floats
    # At today's rate.
    production_credit: Floats
    discharged_mwh: Floats
    # The parts of `contract_revenue` that move with prices, for a workbook's formulas.
    hedges: list[Hedge]


def outlook(terms: ProjectFinanceSpec, count: int) -> Floats:
    """Each year's prices as a multiple of the history's."""
    return held_on(terms.revenue_curve, count) * (1 + terms.revenue_escalation) ** np.arange(count)
