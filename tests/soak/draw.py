"""What a seed stands for. To add a feature to the soak, add a line to FEATURES."""

import json
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd

from tests.soak import prices

STRATEGIES = {
    "stochastic": 7,
    "mpc": 4,
    "threshold": 1,
    "self-schedule": 1,
    "economic-independent": 1,
    "economic-dependent": 1,
    "real-time-only": 1,
    "robust": 1.5,
    "regulation-only": 2,
}
# Units to the dollar, roughly: prices in won are a thousand times as large.
CURRENCIES = {"EUR": 0.9, "GBP": 0.8, "INR": 85, "JPY": 150, "KRW": 1400}
B = "battery.main."
_SITED = ("battery.", "solar.", "wind.", "chp.", "asset.")
MANUAL = Path(__file__).parents[2] / "docs" / "add-an-asset.md"
SMALL_BATTERY = {"power_mw": 0.7, "energy_mwh": 1.5}


@dataclass
class Combination:
    seed: int
    source: prices.Source
    prices: pd.DataFrame
    most_days: int
    # The scenario, by dotted key. Keys under `terms.` are for the pro forma.
    keys: dict = field(default_factory=dict)
    # The source's markets that are played, and what a dollar is in the prices' currency.
    markets: tuple = ()
    dollar: float = 1.0

    def __getitem__(self, key):
        return self.keys.get(key, self.keys.get(B + key))

    def toml(self, terms=False):
        chosen = {k.removeprefix("terms."): v for k, v in self.keys.items() if k.startswith("terms.") == terms}
        return "".join(f"{key} = {_toml(value)}\n" for key, value in chosen.items())

    def write(self, folder: Path):
        self.prices.drop(columns="day").to_csv(folder / "prices.csv", index=False)
        (folder / "scenario.toml").write_text(self.toml())
        (folder / "electrolyser.py").write_text(MANUAL.read_text("utf-8").split("```python\n")[1].split("```")[0])
        (folder / "terms.toml").write_text(self.toml(terms=True))

    def instant(self, rng):
        """A local time in the run, clear of the hours in which clocks change."""
        day = self["from"] + timedelta(days=rng.randint(0, (self["to"] - self["from"]).days))
        return datetime.combine(day, time(rng.choice([0, *range(4, 24)]), rng.choice([0, 0, 20, 37])))

    @property
    def has_site(self):
        return any(key.startswith(("solar.", "wind.")) for key in self.keys)

    @property
    def two_settlements(self):
        return "ifm" in self.markets and len(self.markets) > 1

    @property
    def regulates(self):
        return "reg_up" in (self["products"] or ())


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(one)}" for key, one in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)


def one_of(key, *values, times=None, only=lambda c: True):
    """Set `key` to one of `values`. With `times`, that is a multiple of another key, or of a `dollar`."""

    def choose(c, rng):
        value = rng.choice(values)
        if times:
            value = float(f"{value * (c.dollar if times == 'dollar' else c[times]):.6g}")
        return {key: value} if only(c) else {}

    return choose


def all_of(*features, only=lambda c: True):
    return lambda c, rng: {k: v for one in features for k, v in one(c, rng).items()} if only(c) else {}


def other_rules(c, rng):
    """Another market's rules on these prices, where they have its layers."""
    fitting = ["generic", "caiso", *(["ercot"] if c.markets != ("rtd",) else [])]
    return {"market.rules": rng.choice(fitting + ["nyiso"] * (c.markets == ("ifm", "rtd")))}


def currency(c, rng):
    code = rng.choice(list(CURRENCIES))
    c.dollar, money = CURRENCIES[code], ["lmp", *c.source.reserves]
    c.prices = c.prices.assign(currency=code, **{name: (c.prices[name] * c.dollar).round(2) for name in money})
    return {"market.rules": "generic"}


def fewer_layers(c, rng):
    c.markets = _some(c.markets, rng)
    return {"market.layers": c.markets}


def strategy(c, rng):
    unfit = set()
    if not (c.source.reserves and c["market.rules"] == "caiso" and c.two_settlements):
        unfit.add("regulation-only")
    if not c.two_settlements:
        unfit |= {"self-schedule", "economic-independent", "economic-dependent", "real-time-only"}
    names = [name for name in STRATEGIES if name not in unfit]
    name = rng.choices(names, [STRATEGIES[name] for name in names])[0]
    return {B + "strategy": name} | ({B + "regulation_energy_management": True} if name == "regulation-only" else {})


def products(c, rng):
    sold = {"stochastic": c.source.reserves, "mpc": c.source.reserves, "robust": c.source.reserves[:2]}
    reserves = [x for x in sold.get(c["strategy"], ()) if x != "ecrs" or c["market.rules"] in ("ercot", "generic")]
    if not reserves or "ifm" not in c.markets:
        return {}
    return {B + "products": ["energy", *(reserves if rng.random() < 0.6 else _some(reserves, rng))]}


def chp(c, rng):
    keys = {"power_mw": 5, "steam_mw": 8, "boiler_mw": 8, "import_mw": 3, "must_run": rng.random() < 0.7}
    keys |= {"steam_demand_mw": [3, 4.5, 6, 4], "power_demand_mw": 2, "fuel_price_per_mmbtu": 4 * c.dollar}
    keys |= {"products": c["products"] or ["energy"], "start_cost": 50 * c.dollar, "min_up_h": rng.choice([1, 4])}
    return {f"chp.mill.{key}": value for key, value in keys.items()}


def own_kind(c, rng):
    """The manual's electrolyser, which joins the site if there is one."""
    keys = {"kind": "electrolyser.py:Electrolyser", "power_mw": c["power_mw"] / 2, "price_per_kg": 2 * c.dollar}
    return {} if c["site.yard.coupling"] else {f"asset.stack.{key}": value for key, value in keys.items()}


def factory(c, rng):
    """The CHP plant behind the same interconnection as everything else."""
    if not c["chp.mill.power_mw"] or not unmanaged(c) or c["site.yard.coupling"]:
        return {}
    parts = dict.fromkeys(key.split(".")[1] for key in c.keys if key.startswith(_SITED))
    limits = {"site.yard.export_mw": rng.choice([1, 4]), "site.yard.import_mw": rng.choice([1.5, 3])}
    return {"site.yard.parts": list(parts)} | ({} if c["site.yard.grid_charging"] is False else limits)


def days(c, rng):
    """One to three weeks around a notable day, and fewer for the bidders that solve a programme for every bid."""
    solving = (c["strategy"] == "mpc") + 2 * bool(c["chp.mill.power_mw"])
    usual = "interval" if c["market.rules"] in ("ercot", "nem") else "hourly"
    often = "rtd" in c.markets and (c["market.rebid"] or usual) == "interval"
    count = rng.randint(7, 10 if often else 21)
    if solving:
        count = max(2, count // ((1 + solving) * (1 + often)))
    count = min(count, c.most_days)
    begins, ends = date.fromisoformat(c.source.first_day), date.fromisoformat(c.source.last_day)
    first = prices.notable_day(c.prices, rng) - timedelta(days=rng.randrange(count))
    first = min(max(first, begins), ends - timedelta(days=count - 1))
    last, history = first + timedelta(days=count - 1), rng.choice([0, 2, *[prices.HISTORY_DAYS] * 6])
    c.prices = prices.between(c.prices, first - timedelta(days=history), last + timedelta(days=rng.choice([0, 2])))
    return {"from": first, "to": last}


def gaps(c, rng):
    """Lose rows, or only their prices, for five minutes to more than a day."""
    for _ in range(rng.randint(1, 3)):
        start = pd.Timestamp(c.instant(rng), tz=c.source.timezone).floor("h")
        length = pd.Timedelta(minutes=rng.choice([5, 60, 300, 1800]))
        lost = c.prices["interval_start"].between(start, start + length, inclusive="left")
        lost &= c.prices["market"].str.lower().isin(_some(c.source.markets, rng))
        if rng.random() < 0.5:
            c.prices = c.prices[~lost].copy()
        else:
            c.prices.loc[lost, rng.choice(["lmp", *c.source.reserves])] = np.nan
    return {"prices.gaps": rng.choice(["fill", "skip"] if (c["to"] - c["from"]).days > 5 else ["fill"])}


def outages(c, rng):
    def outage(start):
        end = start + timedelta(hours=rng.choice([0.25, 3, 24, 72]))
        return {"start": start, "end": end, "available": rng.choice([0, 0, 0.3, 0.9]), "forced": rng.random() < 0.5}

    return {B + "outages": [outage(c.instant(rng)) for _ in range(rng.randint(1, 3))]}


def generator(kind):
    rating = one_of(f"{kind}.{kind}.power_mw", 0.5, 1.3, 3, times="power_mw")
    return all_of(rating, one_of(f"{kind}.{kind}.synthetic", True), only=unmanaged)


def _some(items, rng):
    kept = rng.sample(list(items), rng.randint(1, len(items)))
    return tuple(item for item in items if item in kept)


def unmanaged(c):
    return c["strategy"] != "regulation-only"


def forecasts(c):
    return c["strategy"] not in ("threshold", "regulation-only")


def sited(c):
    return c.has_site


def sunny(c):
    return c["solar.solar.power_mw"]


def behind_one_inverter(c):
    return c["solar.solar.inverter_mw"] and not c["wind.wind.power_mw"]


def merchant(c):
    return not c["toll.price_per_kw_month"]


def trades_anywhere(c):
    return c["strategy"] in ("stochastic", "mpc", "threshold") and not c["products"]


LIFE = one_of(B + "life_years", 15)
# By name: the share of combinations that have it, and what it sets. A line may read what those above it have set.
# Each has random numbers of its own, so a new line leaves the rest of every seed as it was.
FEATURES = {
    "other rules": (0.15, other_rules),
    "currency": (0.12, currency),
    "fewer layers": (0.15, fewer_layers),
    "gate rule": (0.35, one_of("market.rebid", "hourly", "interval")),
    "strategy": (1, strategy),
    "products": (0.8, products),
    "chp": (0.06, chp),
    "days": (1, days),
    "gaps": (0.3, gaps),
    "power": (1, one_of(B + "power_mw", 0.005, 0.25, 1, 9.9, 100, 100, 333.3, 2000)),
    "duration": (1, one_of(B + "energy_mwh", 0.5, 1, 1, 2, 2, 4, 4, 8, 24, 100, times="power_mw")),
    "slower charging": (0.1, one_of(B + "charge_mw", 0.3, 0.8, times="power_mw")),
    "efficiency": (0.4, one_of(B + "round_trip", 0.45, 0.75, 0.86, 1.0)),
    "opening charge": (0.2, one_of(B + "initial_soc_mwh", 0.1, 1, times="energy_mwh")),
    "least charge": (0.15, one_of(B + "soc_min_mwh", 0.05, 0.1, times="energy_mwh")),
    "delivered energy": (0.1, one_of(B + "energy_basis", "delivered")),
    "self-discharge": (0.1, one_of(B + "self_discharge_per_h", 0.0001, 0.005)),
    "ramp": (0.1, one_of(B + "ramp_mw_per_min", 0.02, 0.1, 1, times="power_mw")),
    "wear": (0.4, one_of(B + "wear_cost_per_mwh", 2, 15, 70, times="dollar")),
    "daily cycles": (0.2, one_of(B + "cycles_per_day", 0.5, 1, 2)),
    "cycle budget": (0.25, one_of(B + "cycles_per_year", 50, 250, 365)),
    "lifetime throughput": (0.08, all_of(one_of(B + "lifetime_throughput_mwh", 300, 4000, times="energy_mwh"), LIFE)),
    "own present value": (0.1, all_of(one_of(B + "discount_rate", 0.07), LIFE)),
    "aged": (0.1, one_of(B + "state_of_health", 0.8)),
    "fewer markets": (0.1, lambda c, rng: {B + "markets": _some(c.markets, rng)} if trades_anywhere(c) else {}),
    "preset": (0.15, one_of("preset", "typical")),
    "outages": (0.3, outages),
    "random outages": (0.2, one_of(B + "availability", 0.7, 0.95)),
    "forecaster": (0.3, one_of(B + "forecaster", *["recent", "analog", "regression"] * 2, "perfect", only=forecasts)),
    "risk": (0.15, one_of(B + "options.cvar_weight", 0.5, 2, only=lambda c: c["strategy"] == "stochastic")),
    "spread trading": (0.1, one_of(B + "options.trade_spread", True, only=lambda c: c["strategy"] == "stochastic")),
    "solar": (0.22, generator("solar")),
    "wind": (0.12, generator("wind")),
    "interconnection": (0.7, one_of("site.yard.export_mw", 0.4, 1, 1.5, times="power_mw", only=sited)),
    "no grid charging": (0.35, one_of("site.yard.grid_charging", False, only=sited)),
    "inverters": (0.4, one_of("solar.solar.inverter_mw", 0.75, times="power_mw", only=sunny)),
    "dc coupling": (0.5, one_of("site.yard.coupling", "dc", only=behind_one_inverter)),
    "production credit": (0.3, one_of("solar.solar.production_credit_per_mwh", 27.5, times="dollar", only=sunny)),
    "power purchase": (0.3, one_of("solar.solar.ppa_price_per_mwh", 40, times="dollar", only=sunny)),
    "own kind": (0.08, own_kind),
    "factory": (0.6, factory),
    "second battery": (0.08, lambda c, rng: {"battery.small": SMALL_BATTERY} if unmanaged(c) else {}),
    "virtual bids": (0.06, one_of("virtual.paper.power_mw", 5, only=lambda c: c.two_settlements)),
    "adequacy": (0.15, one_of(B + "resource_adequacy.price_per_kw_month", 8.5, times="dollar", only=unmanaged)),
    "toll": (0.1, one_of(B + "toll.price_per_kw_month", 9, times="dollar")),
    "floor": (0.15, one_of(B + "revenue_floor", {"floor_per_kw_year": 60, "upside_share": 0.3}, only=merchant)),
    "fees": (0.1, one_of("market.market_services_fee_per_mwh", 0.15, 2, times="dollar")),
    "regulation calls": (0.2, one_of("market.reg_up_use", 0, 0.4, only=lambda c: c.regulates)),
    "real-time reserves": (0.2, one_of("market.fmm_reserve_share", 0.2, 1, only=lambda c: c.regulates)),
    "award limits": (0.15, one_of("market.award_limits_mw.spin", 0.3, times="power_mw", only=lambda c: c.regulates)),
    "charge tracking": (0.1, one_of("market.day_ahead_tracks_soc", True, False)),
    "few segments": (0.08, one_of("market.max_segments", 2, 3)),
    "low cap": (0.08, one_of("market.bid_cap", 150, times="dollar")),
    "integer solver": (0.15, one_of("solver.milp", "highs", "cp-sat")),
    "linear solver": (0.1, one_of("solver.lp", "glop")),
    "capital": (1, one_of("terms.capital_cost_per_kwh", 20, 300, times="dollar")),
    "life": (1, all_of(one_of("terms.life_years", 1, 15, 20), one_of("terms.discount_rate", 0, 0.08))),
    "fade": (0.1, one_of("terms.capacity_by_year", [1, 0.8])),
    "contracts end": (0.1, one_of("terms.contract_years", 1)),
    "degradation": (0.2, one_of("terms.degradation_per_year", 0.005, only=sunny)),
    "sized debt": (0.25, all_of(one_of("terms.debt_cover", 1.3, 2), one_of("terms.debt_rate", 0, 0.06))),
    "debt reserve": (0.5, one_of("terms.debt_reserve_months", 6, only=lambda c: c["terms.debt_cover"])),
    "investment credit": (0.2, one_of("terms.investment_credit", 0.3)),
    "tax": (0.3, all_of(one_of("terms.tax_rate", 0.21), one_of("terms.depreciation", "macrs-5", "straight-line"))),
}


def draw(seed, folder=None, most_days=21):
    """A seed's combination, on the real prices in `folder` or else on invented ones."""
    source = prices.source_of(seed)
    keys = {"name": f"soak-{seed}", "seed": seed, "market.rules": source.rules}
    keys |= {"prices.files": ["prices.csv"], "prices.gaps": "fill"}
    c = Combination(seed, source, prices.whole(source, folder), most_days, keys, source.markets)
    for name, (share, feature) in FEATURES.items():
        rng = Random(f"{seed} {name}")
        if rng.random() < share:
            c.keys |= feature(c, rng)
    return c
