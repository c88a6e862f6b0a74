"""Figures: wear."""

from sim.figures.base import Figures, Labels
from sim.store.reader import StoreReader

LABELS: Labels = ()


def add(store: StoreReader, summary: Figures) -> None:
    pass
