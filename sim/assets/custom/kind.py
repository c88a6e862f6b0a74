"""The [asset.NAME] tables. What a user's class declares is stored with the run, so that results need none of it."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from agents.plugins import explained, find_class, instance
from agents.single import SingleAgent
from markets.errors import InputError, about_key
from markets.resources import Resource
from scenarios.schema.custom import CustomSpec
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind, Panel
from sim.assets.bidder import shows_prices_early
from sim.assets.custom.interface import AssetKind
from sim.assets.custom.plant import CustomPlant
from sim.assets.custom.valuer import CustomValuer
from sim.assets.day_plan import Access
from sim.assets.figures import CHECK_FIGURES, MARKET_FIGURES, Figure, Figures
from sim.assets.placing import all_outages, place
from sim.assets.tally import Tally
from sim.loop.run_setup import Asset, RunSetup
from sim.store.reader import StoreReader

DECLARED = "declared"
# What simulated networks and results call their own parties.
_NETWORK_KINDS = ("generator", "load", "demand", "renewable", "storage", "operator", "site")
# Keys of a resource's results that are declared as no figure.
_RESULT_KEYS = re.compile(
    r"kind|markets|nodes|products|strategy|foresight|background|settled|declared|contracts|parts|matrix|volumes"
    r"|left_out|optimality_gap|(power|energy|injected|withdrawn|metered)_mwh?|(by|forecast(er)?|twin|adds)(_.*)?"
    r"|(net_|merchant_|contract_)?revenue|battery_adds|generators_alone|left_on_the_table"
)


@dataclass(frozen=True)
class CustomTables(Kind):
    others: tuple[Kind, ...] = ()

    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        for name, spec in scenario.asset.items():
            with about_key(f"asset.{name}"):
                self._add(setup, name, spec)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        for name, unit in store.units.items():
            if DECLARED in unit.about:
                own, sums = summary["resources"][name], store.reading_sums(name)
                own |= {figure["key"]: sums.get(figure["key"], 0.0) for figure in unit.about[DECLARED]["figures"]}
                own["power_mw"] = max(unit.resource.max_mw, -unit.resource.min_mw)

    def _add(self, setup: RunSetup, name: str, spec: CustomSpec) -> None:
        cls = find_class(spec.kind, {}, "tradeday.kinds") if isinstance(spec.kind, str) else spec.kind
        if not issubclass(cls if isinstance(cls, type) else type(cls), AssetKind):
            raise InputError("its kind must be a class that is built on tradeday.AssetKind.")
        own: AssetKind = instance(cls, spec.options(), "bid", {})
        title = str(own.title or type(own).__name__.lower())
        kind = re.sub(r"\W+", "_", title.lower())
        if kind in (*_NETWORK_KINDS, *(other.name for other in self.others)):
            raise InputError(f"'{title}' is what tradeday calls a kind of its own. Give the class another title.")
        with explained(name, own, "range_mw"):
            low_mw, high_mw = (float(mw) + 0.0 for mw in own.range_mw())
            if not (low_mw <= 0 <= high_mw and 0 < high_mw - low_mw < math.inf):
                raise InputError(f"it returned {low_mw:g} to {high_mw:g} MW. The range must be finite, and hold 0")
        venue, node = place(setup, spec)
        markets, products = venue.markets(spec.markets), venue.products(spec.products)
        resource = Resource(name, kind, node, low_mw, high_mw, markets=markets, products=products)
        declared = {
            "title": title,
            "figures": self._figures(own),
            "in_pro_forma": bool(own.in_pro_forma),
            "valued": type(own).best_mw is not AssetKind.best_mw,
        }
        about = {"foresight": shows_prices_early(setup), DECLARED: declared}
        plant, outages = CustomPlant(resource, own, venue.rules.ancillary), all_outages(setup, name, spec, spec)
        setup.add(venue, SingleAgent(name, own), Asset(resource, plant, outages, about))

    def _figures(self, own: AssetKind) -> list[dict[str, Any]]:
        taken = {x.key for x in (*MARKET_FIGURES, *CHECK_FIGURES, *(x for kind in self.others for x in kind.figures))}
        for figure in own.figures:
            if not isinstance(figure, Figure):
                raise InputError(f"its figures hold {figure!r:.80}. Make each a tradeday.Figure.")
            if figure.key in taken or _RESULT_KEYS.fullmatch(figure.key) or not figure.key.isidentifier():
                raise InputError(f"the key '{figure.key}' of a figure is taken, or is not one word. Choose another.")
            taken.add(figure.key)
        unset = (("headline", 0), ("remark", ""), ("title", ""), ("shown", ""))
        return [dict(item for item in asdict(figure).items() if item not in unset) for figure in own.figures]


class _Declared(Kind):
    def valuer(self, asset: Asset, access: Access, setup: RunSetup) -> CustomValuer:
        if access.reserves:
            raise InputError(f"{asset.resource.name}: best_mw() gives energy alone. To value it, remove its products.")
        return CustomValuer(asset, access)

    def valued_figures(self, tally: Tally, staying_out: Tally | None) -> Figures:
        return {figure.key: tally.sums[figure.key] for figure in self.figures}


def declared_kind(name: str, declared: Mapping[str, Any]) -> Kind:
    figures = tuple(Figure(**figure) for figure in declared["figures"])
    return _Declared(
        name,
        declared["title"],
        figures,
        tuple(Panel(x.label, {x.key: (x.label, n)}, f"{x.unit} an interval") for n, x in enumerate(figures)),
        state_note="present state is simulated, from its awards.",
        pays_own_costs=True,
        no_valuation="" if declared["valued"] else "its class has no best_mw()",
        no_pro_forma="" if declared["in_pro_forma"] else "its class sets in_pro_forma = False",
    )
