"""The valuation of every resource in a run's setup that replays prices, alone or as a table of markets by products."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from markets.errors import InputError, SolveError
from markets.notes import Note, applying, weighed
from markets.rules.layers import Layer
from markets.rules.products import ENERGY
from sim.assets.day_plan import Access, Conventions, Horizon, Valuer
from sim.assets.figures import Figures
from sim.assets.kinds import DECLARED, kind_of
from sim.assets.tally import Tally
from sim.engine import Progress
from sim.loop.run_setup import Asset, RunSetup
from sim.results.site import ALONE, LOST_ENERGY, site_totals
from sim.valuation.filled import without_filled_spread
from sim.valuation.joint import Planned, Plans, joint_plans
from sim.valuation.site import Part, valuer_of
from sim.valuation.whole_run import run_plans

_PAPER_NOTE = Note(
    "assumed_rules",
    "The paper's conventions reproduce its tables. They are not physical, and not a bound on a backtest.",
)
_RAMP_NOTE = Note(
    "method",
    "In a backtest an empty or full store overrides its ramp, so it can beat this. For a bound, remove the ramp.",
)
# The layers and products of one valuation.
Cell = tuple[tuple[Layer, ...], tuple[str, ...]]
_STAYING_OUT: Cell = ((), (ENERGY,))


@dataclass(frozen=True)
class Study:
    summary: Figures
    # Each resource's best days in its own markets and products.
    tallies: dict[str, Tally]
    # Those of the other parts of each site that has a battery, were it not there.
    without_batteries: dict[str, Tally]


def value_setup(
    setup: RunSetup,
    conventions: Conventions = "physical",
    matrix: bool = False,
    progress: Progress | None = None,
    horizon: Horizon = "day",
) -> Study:
    if horizon == "run" and conventions == "paper":
        raise InputError("the paper values each day alone. Remove --horizon run or --conventions paper.")
    assets, left_out = _valued(setup)
    jobs = {asset.resource.name: _Job(setup, asset, conventions, matrix, horizon) for asset in assets}
    _join_sites(jobs, conventions, matrix)
    total, done = len(setup.days) * sum(len(job.cells) for job in jobs.values()), 0
    for job in jobs.values():
        for cell in job.cells:
            valuer, tally = job.start(cell)
            for day in setup.days:
                try:
                    tally.add(valuer.plan(setup.calendar.day(day, valuer.step_s)))
                except SolveError as error:
                    raise _explained(error, job.asset, day.isoformat()) from None
                done += 1
                if progress:
                    progress(done, total)
    resources = {name: job.figures() for name, job in jobs.items()}
    notes = {
        Note("revenue_basis", "Contracts, credits and fees are left out: this is merchant revenue."): any(
            x.contracts for x in assets
        )
        or any(
            (
                setup.venues[0].rules.market_services_fee_per_mwh,
                setup.venues[0].rules.system_operations_fee_per_mwh,
                setup.venues[0].rules.bid_segment_fee,
            )
        ),
        _PAPER_NOTE: conventions == "paper",
        _RAMP_NOTE: horizon == "run"
        and any(x.resource.storage and x.resource.ramp_mw_per_min < np.inf for x in assets),
    }
    summary = {
        "first_day": setup.days[0].isoformat(),
        "last_day": setup.days[-1].isoformat(),
        "days": len(setup.days),
        "timezone": setup.calendar.timezone,
        "conventions": conventions,
        "horizon": horizon,
        "rules": setup.venues[0].rules.name,
        "market_names": {layer.market: layer.title or layer.market for layer in setup.venues[0].layers},
        "foresight": True,
        **setup.about,
        **{key: sum(figures[key] for figures in resources.values()) for key in ("revenue", "profit")},
        "notes": [*setup.notes, *applying(notes), *left_out],
        "warnings": [warning for job in jobs.values() for warning in job.warnings()],
        "resources": resources,
    }
    weighed(summary)
    alone: dict[str, Tally] = {}
    if sites := _site_figures(setup, jobs, resources, alone):
        summary["sites"] = sites
    return Study(summary, {name: job.tallies[job.own] for name, job in jobs.items()}, alone)


class _Job:
    """The valuations that one resource needs. Cells that come to the same markets and products are solved once."""

    def __init__(self, setup: RunSetup, asset: Asset, conventions: Conventions, matrix: bool, horizon: Horizon) -> None:
        assert setup.prices is not None
        self.planner = run_plans if horizon == "run" else joint_plans
        self.setup, self.asset, self._venue = setup, asset, setup.venues[0]
        resource, rules, self._kind = asset.resource, self._venue.rules, kind_of(asset.about, asset.resource.kind)
        if conventions == "paper":
            rules = replace(rules, reg_up_use=0.0, reg_down_use=0.0, energy_bid_share=0.0)
        layers = self._kind.valued_layers(resource, self._venue.layers)
        prices = without_filled_spread(setup.prices.at(resource.node), layers, setup.filled)
        self._access = Access(layers, resource.products, prices, rules, setup.solver, conventions)
        self.own = self._cell(layers, resource.products)
        self._table = self._matrix(layers) if matrix and self._kind.sells_reserves else {}
        baseline = [_STAYING_OUT] if self._kind.stays_out else []
        self.cells = list(dict.fromkeys([self.own, *baseline, *self._table.values()]))
        self.tallies: dict[Cell, Tally] = {}
        # For a part of a site: the plans of all its parts, made once.
        self.site_plans: Callable[[], Plans] | None = None

    def part(self, cell: Cell) -> Part:
        return self.asset, replace(self._access, layers=cell[0], products=cell[1])

    def start(self, cell: Cell) -> tuple[Valuer, Tally]:
        asset, last_layer = self.asset, self._venue.layers[-1]
        _, access = self.part(cell)
        tally = self.tallies[cell] = Tally(asset.resource, access, last_layer, keep_plans=cell == self.own)
        if cell == _STAYING_OUT or not (self.site_plans or asset.allowances or self.planner is run_plans):
            return valuer_of(asset, access, self.setup), tally
        plans = self.site_plans or partial(self.planner, [self.part(cell)], self.setup.days, self.setup)
        return Planned(access.layers[-1].step_s, lambda: plans()[asset.resource.name]), tally

    def figures(self) -> Figures:
        declared = {key: value for key, value in self.asset.about.items() if key == DECLARED}
        figures = {"kind": self._kind.name, **declared, **self._figures(self.own)}
        if self._table:
            figures["matrix"] = [
                {"market_set": markets, "product_set": products, **self._figures(cell)}
                for (markets, products), cell in self._table.items()
            ]
        return figures

    def warnings(self) -> list[Note]:
        name, calendar = self.asset.resource.name, self.setup.calendar
        own = self.tallies[self.own].warnings(calendar)
        warnings = [warning.prefixed(f"{name}: ") for warning in own]
        for (markets, products), cell in self._table.items():
            others = (warning for warning in self.tallies[cell].warnings(calendar) if warning not in own)
            warnings += [
                warning.prefixed(f"{name}, in the matrix at {markets} with {products}: ") for warning in others
            ]
        warnings += self._ancillary_gaps()
        if _STAYING_OUT in self.tallies:
            warnings += self._kind.valued_warnings(self.tallies[_STAYING_OUT])
        return warnings

    def _ancillary_gaps(self) -> Iterator[Note]:
        """A matrix sells products that the scenario does not, whose prices no gap policy has seen."""
        ancillary = self._access.rules.ancillary
        calendar, access = self.setup.calendar, replace(self._access, products=ancillary.traded)
        for layer, product in itertools.product(access.layers if self._table else (), ancillary.names):
            if access.sells(layer, product):
                days = [
                    calendar.day(x, layer.step_s) for x in self.setup.days if product not in access.rules.unbought(x)
                ]
                if gaps := [x for day in days for x in day.starts[np.isnan(access.price(layer, day, product))]]:
                    yield Note(
                        "data_left_out",
                        f"{layer.market} has no {product} price in {len(gaps)} intervals, from "
                        f"{calendar.label(int(gaps[0]))}. None is sold in them",
                    )

    def _figures(self, cell: Cell) -> Figures:
        tally = self.tallies[cell]
        return tally.figures() | self._kind.valued_figures(tally, self.tallies.get(_STAYING_OUT))

    def _cell(self, layers: tuple[Layer, ...], products: Sequence[str]) -> Cell:
        sold = replace(self._access, layers=layers, products=tuple(products)).reserves
        return layers, tuple(name for name in products if name == ENERGY or name in sold)

    def _matrix(self, layers: tuple[Layer, ...]) -> dict[tuple[str, str], Cell]:
        """A row that would add no product with a price is left out, and so is a column without a market."""
        ahead, real_time = (tuple(x for x in layers if x.day_ahead == wanted) for wanted in (True, False))
        columns = {"both": layers if ahead and real_time else (), "day-ahead": ahead, "real-time": real_time}
        ancillary = self._access.rules.ancillary
        regulation = (ENERGY, *(product.name for product in ancillary.rows if product.regulation))
        product_sets = {"energy": (ENERGY,), "energy and regulation": regulation, "all products": ancillary.traded}
        rows: dict[Cell, str] = {}
        for name, products in product_sets.items():
            rows.setdefault(self._cell(layers, products), name)
        return {
            (column, row): self._cell(chosen, product_sets[row])
            for row in rows.values()
            for column, chosen in columns.items()
            if chosen
        }


def _join_sites(jobs: Mapping[str, _Job], conventions: Conventions, matrix: bool) -> None:
    for site in {job.asset.resource.site for job in jobs.values()} - {None}:
        members = [job for job in jobs.values() if job.asset.resource.site == site]
        if matrix or conventions == "paper":
            raise InputError("a site is valued whole, by physical conventions. Remove --matrix and --conventions.")
        if len({job.own[0] for job in members}) > 1:
            raise InputError("to be valued, a site's parts must trade in the same markets. Remove their own markets.")
        setup = members[0].setup
        plans = cache(partial(members[0].planner, [job.part(job.own) for job in members], setup.days, setup))
        for job in members:
            job.site_plans = plans


def _site_figures(
    setup: RunSetup, jobs: Mapping[str, _Job], resources: dict[str, Figures], alone: dict[str, Tally]
) -> dict[str, Figures]:
    """Fills `alone` with the tallies of the parts that stand beside a battery, without it."""
    site_of = {name: job.asset.resource.site.name for name, job in jobs.items() if job.asset.resource.site}
    sites = site_totals(site_of, resources, ("revenue", "profit", *LOST_ENERGY))
    for totals in sites.values():
        others = {name: jobs[name].part(jobs[name].own) for name in totals["parts"]}
        others = {name: part for name, part in others.items() if not part[0].resource.is_battery}
        if 0 < len(others) < len(totals["parts"]):
            totals[ALONE] = more_cost = 0.0
            for name, plans in joint_plans(list(others.values()), setup.days, setup).items():
                tally = alone[name] = Tally(
                    others[name][0].resource, others[name][1], setup.venues[0].layers[-1], keep_plans=False
                )
                for plan in plans:
                    tally.add(plan)
                totals[ALONE] += tally.figures()["revenue"]
                more_cost += resources[name]["own_costs"] - tally.figures()["own_costs"]
            totals["battery_adds"] = totals["revenue"] - totals[ALONE] - more_cost
    return sites


def _valued(setup: RunSetup) -> tuple[list[Asset], list[Note]]:
    """The assets that can be valued, and a note on each that cannot."""
    assets, left_out = [], []
    for venue, asset in setup.assets:
        name, why = asset.resource.name, kind_of(asset.about, asset.resource.kind).no_valuation
        if venue is not setup.venues[0]:
            text = "Resources on the feeder are left out, as their prices are simulated."
            left_out.append(Note("resource_left_out", text))
        elif why and asset.resource.site:
            raise InputError(
                f"the site of {name} cannot be valued, because {why}. Take it out of the site, or use run."
            )
        elif why:
            left_out.append(Note("resource_left_out", f"{name} is left out, because {why}."))
        else:
            assets.append(asset)
    if not assets:
        raise InputError(f"value needs an asset in the wholesale market. {' '.join(dict.fromkeys(left_out))} Use run.")
    return assets, list(dict.fromkeys(left_out))


def _explained(error: SolveError, asset: Asset, day: str) -> Exception:
    storage, where = asset.resource.storage, f"{asset.resource.name}, {day}"
    if storage is not None and storage.self_discharge_per_h and "infeasible" in str(error):
        return InputError(
            f"{where}: the battery cannot make good its self-discharge and end the day at initial_soc_mwh. "
            "Start it empty."
        )
    return SolveError(f"{where}: {error}")
