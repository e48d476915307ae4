"""How long the search goes on: the caller's settings, and what the maxima so far call for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..components.chain import Chain
from ..estimation.climbing import Limits
from ..estimation.numbering import Numbering
from ..parallel import NoBar
from . import thresholds as rule
from .record import Record


@dataclass
class Settings:
    """How to search."""

    limits: Limits = field(default_factory=Limits)
    n_starts: int | None = None
    n_jobs: int | None = None
    bar: Any = field(default_factory=NoBar)
    numbering: Numbering | None = None  # the meaning of the states that restrictions name

    def __post_init__(self) -> None:
        """The bar counts starts. The search adds to its total if it chooses their number."""
        if not self.bar.total:
            self.bar.total = (self.n_starts or 1) if self.limits.maxiter else 1
            self.bar.unit = "start"

    @property
    def effort(self) -> float:
        """The patience and work allowed, relative to the default. They follow the starts."""
        return (self.n_starts or rule.STARTS) / rule.STARTS


def patience(record: Record, chain: Chain) -> float:
    """The moves without improvement that the evidence of rival maxima calls for."""
    doubt = 1 + rule.PER_DOUBLING * np.log2(1 + record.rivals())
    doubt += rule.PER_CLOSE_RIVAL * record.rivals(rule.CLOSE)
    moves = min(rule.PATIENCE * chain.k * chain.size * doubt, rule.MOST_IDLE)
    if record.rivals() or len(record.maxima[0].starts) < rule.MAJORITY * record.n_starts:
        moves = max(moves, rule.LEAST_IDLE)
    return float(moves * (1 if record.confirmed else rule.UNCONFIRMED))


def allowance(record: Record, is_costly: bool, effort: float, work_of_starts: float) -> float:
    """The work that moves may take."""
    work = (rule.COSTLY_WORK if is_costly else rule.WORK) * effort
    if is_costly and record.rivals() >= rule.ROUGH:
        return max(work * rule.ROUGH_WORK, work_of_starts)
    if not record.confirmed:
        return max(work * rule.UNCONFIRMED_WORK, work_of_starts)
    # Costly climbs that end apart have not met, however little they differ in value.
    alone = len(record.maxima) == 1 if is_costly else not record.rivals()
    return work * rule.UNRIVALLED_WORK if alone else max(work, work_of_starts)
