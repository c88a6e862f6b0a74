"""A stored run with what several parts of its report need, read once."""

from functools import cached_property
from typing import Any

import pandas as pd

from markets.arrays import Floats
from markets.rules.layers import Layer
from markets.settlement.contracts import CONTRACT
from sim.assets.base import Kind
from sim.assets.kinds import kind_of
from sim.results import earnings, periods
from sim.store.reader import StoredUnit, StoreReader
from tradeday.reports.charts import color
from tradeday.wording import answer, words
from tradeday.wording.subjects import foreground, site_figures, subjects

# More resources than this are only listed in tables.
MOST_CHARTED = 20


class Source:
    def __init__(self, store: StoreReader, summary: dict[str, Any]) -> None:
        self.store, self.summary = store, summary
        self.resources: dict[str, dict[str, Any]] = summary["resources"]
        self.currency: str = summary["currency"]
        self.sign = words.plain(words.sign(self.currency))
        self.foreground = foreground(self.resources)
        # The study's subjects come first, then a feeder's storage, and then those with most at stake.
        studied = subjects(self.resources)
        self.subjects = studied[:MOST_CHARTED]
        # By kind. Only these are compared, as a fleet of gigawatts would flatten a small battery's line.
        self.peers: dict[str, list[str]] = {}
        for name in self.subjects:
            self.peers.setdefault(words.sentence(self.kind(name).title), []).append(name)
        others = sorted(
            (name for name in self.foreground if name not in studied),
            key=lambda name: (self.resources[name]["kind"] != "storage", -abs(self.resources[name]["net_revenue"])),
        )
        self.charted = [*studied, *others][:MOST_CHARTED]

    @cached_property
    def hours(self) -> pd.DataFrame:
        return earnings.by_hour(self.store)

    @cached_property
    def days(self) -> pd.DataFrame:
        return periods.days(self.store, self.summary, self.hours)

    @cached_property
    def monthly(self) -> pd.DataFrame:
        return periods.months(self.store, self.days)

    @cached_property
    def accounts(self) -> dict[str, list[str]]:
        """Each site and each subject, with the resources that it is made of."""
        sites = {name: site["parts"] for name, site in site_figures(self.summary).items()}
        return sites | {name: [name] for name in self.subjects or self.charted}

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """By market, over all venues."""
        return {layer.market: layer for venue in self.store.meta["venues"] for layer in self.store.layers(venue)}

    @cached_property
    def products(self) -> dict[str, str]:
        """What the rule set calls each product."""
        return periods.product_names(self.store)

    def market(self, key: str) -> str:
        """The market's own name, beside its key."""
        return self.layers[key].label if key in self.layers else "Contracts" if key == CONTRACT else key

    def product(self, key: str) -> str:
        return self.products.get(key) or words.spelled(key)

    def heading(self, name: str) -> str:
        """Of a site or a resource, as plain text."""
        figures = self.resources.get(name) or site_figures(self.summary)[name]
        own = answer.heading(name, figures, several=len(self.subjects) > 1)
        return own + (" (foresight)" if figures.get("foresight") else "")

    def kind(self, name: str) -> Kind:
        return kind_of(self.resources[self.store.account(name)])

    def readings(self, name: str) -> set[str]:
        """The names of a plant's readings, less those that are always 0."""
        if not self.kind(name).panels:
            return set()
        query = "SELECT DISTINCT name FROM readings WHERE subject = ? AND abs(value) > 1e-6"
        return {reading for (reading,) in self.store.rows(query, [name])}

    def profit(self, name: str) -> Floats:
        values: Floats = self.days.loc[self.days["resource"] == name, "profit"].to_numpy(dtype=float)
        return values

    def repeatable_profit(self, name: str) -> Floats:
        """By day, with the value of the day's change in charge."""
        own = self.days[self.days["resource"] == name]
        values: Floats = (own["adjusted_revenue"] - own["own_costs"]).to_numpy(dtype=float)
        return values

    def units(self, name: str) -> list[StoredUnit]:
        return [unit for unit in self.store.units.values() if unit.resource.account == name]

    def label(self, name: str) -> str:
        """A resource's name in a chart. Foresight is marked wherever its figures are."""
        return words.plain(name) + (" (foresight)" if self.resources[name].get("foresight") else "")

    def color(self, name: str) -> str:
        return color(self.charted.index(name))
