"""Two days of each kind of agent under each rule set, in any unit of money, at any size, and with another future."""

import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

import tradeday
from agents.catalogue import STRATEGIES

FIRST_DAY, HISTORY_DAYS = "2025-06-09", 8
KINDS = (*STRATEGIES, "chp", "virtual", "solar", "site", "feeder", "fleet")
INPUTS = ("prices", "outages", "signal", "demand", "weather", "loads")


def eve_at(clock):
    return lambda starts: starts.normalize() - pd.Timedelta(days=1) + pd.Timedelta(f"{clock}:00")


def after_start(minutes):
    return lambda starts: starts + pd.Timedelta(minutes=minutes)


# Each market's zone, and by layer its minutes and when a price comes out. None of it is read from the product.
MARKETS = {
    "caiso": (
        "America/Los_Angeles",
        {"IFM": (60, eve_at("13:00")), "FMM": (15, after_start(-22.5)), "RTD": (5, after_start(-2.5))},
    ),
    "ercot": (
        "America/Chicago",
        {"IFM": (60, eve_at("13:30")), "FMM": (15, after_start(15)), "RTD": (5, after_start(0))},
    ),
    "nyiso": (
        "America/New_York",
        {"IFM": (60, eve_at("11:00")), "FMM": (15, after_start(15)), "RTD": (5, after_start(0))},
    ),
    "nem": ("Australia/Brisbane", {"FMM": (30, after_start(30)), "RTD": (5, after_start(0))}),
    "generic": ("Europe/Berlin", {"IFM": (60, eve_at("13:00")), "FMM": (15, after_start(15))}),
}
# The NEM has no day-ahead market and no ancillary product.
NOT_IN_THE_NEM = (
    "self-schedule",
    "economic-independent",
    "economic-dependent",
    "robust",
    "regulation-only",
    "virtual",
    "fleet",
)
PAIRS = [(kind, rules) for kind in KINDS for rules in MARKETS if rules != "nem" or kind not in NOT_IN_THE_NEM]


@dataclass(frozen=True)
class World:
    kind: str
    rules: str
    seed: int = 0
    # None plays the rule set's own gates, which may be every five minutes.
    rebid: str | None = "hourly"
    money: float = 1.0
    size: float = 1.0
    flat_price: float | None = None
    # The minutes from the first day's midnight to the present, and the inputs whose future then differs.
    now_min: int = 600
    changed: tuple[str, ...] = ()

    @property
    def midnight(self):
        return pd.Timestamp(FIRST_DAY, tz=MARKETS[self.rules][0])

    @property
    def now(self):
        return self.midnight + pd.Timedelta(minutes=self.now_min)

    def run(self, out=None, **settings):
        with tempfile.TemporaryDirectory() as folder:
            scenario = {"from": FIRST_DAY, "to": "2025-06-10", "market": self._market(), **self._agents(Path(folder))}
            prices = None if self.kind == "fleet" else self._prices()
            return tradeday.run(scenario, prices=prices, settings=settings, out=out)

    def _market(self):
        limits = {"bid_floor": -150 * self.money, "bid_cap": 1000 * self.money, "reserve_bid_cap": 250 * self.money}
        fee = {"market_services_fee_per_mwh": 0.1 * self.money}
        return {"rules": self.rules, **limits, **fee, **({"rebid": self.rebid} if self.rebid else {})}

    def _starts(self, minutes, days_before=HISTORY_DAYS):
        first, end = (self.midnight + pd.Timedelta(days=days) for days in (-days_before, 3))
        return pd.date_range(first, end, freq=f"{minutes}min", inclusive="left")

    def _noise(self, name, count):
        return np.random.default_rng([self.seed, *name.encode()]).standard_normal(count)

    def _prices(self):
        frames = []
        for market, (minutes, known_at) in MARKETS[self.rules][1].items():
            starts = self._starts(minutes)
            # Real time is dearer in the evening and cheaper at dawn, so that a virtual bidder has a side to take.
            wave = np.cos((starts.hour.to_numpy() - 19) / 12 * np.pi) * (25 if market == "IFM" else 35)
            columns = {"lmp": 50 + wave + 8 * self._noise(market, len(starts))}
            if self.flat_price is not None:
                columns["lmp"] = np.full(len(starts), self.flat_price)
            for product in ("reg_up", "reg_down", "spin") if market == "IFM" else ():
                columns[product] = 4 + 2 * np.abs(self._noise(product, len(starts)))
            unknown = (known_at(starts) > self.now) & ("prices" in self.changed)
            columns = {
                name: self.money * np.where(unknown, 130 - x if name == "lmp" else 3 * x, x)
                for name, x in columns.items()
            }
            frames.append(pd.DataFrame({"interval_start": starts, "market": market, "node": "N", **columns}))
        return pd.concat(frames, ignore_index=True).assign(timezone=MARKETS[self.rules][0])

    def _file(self, folder, name, column, values, days_before=HISTORY_DAYS):
        """A measurement every five minutes, given as a function of the hour of day and of noise."""
        starts = self._starts(5, days_before)
        measured = values(
            starts.hour.to_numpy() + starts.minute.to_numpy() / 60, self._noise(name, len(starts)).clip(-2, 2)
        )
        measured = np.where((starts >= self.now) & (name in self.changed), 0.4 * measured, measured)
        pd.DataFrame({"interval_start": starts, column: measured}).to_csv(path := folder / f"{name}.csv", index=False)
        return str(path)

    def _outages(self):
        """A forced derate is under way. In the other future it lasts longer, and a full outage follows."""
        spans = [(-50, 200, 0.6), (300, 900, 0.0)] if "outages" in self.changed else [(-50, 20, 0.6)]

        def at(minutes):
            return (self.now + pd.Timedelta(minutes=minutes)).isoformat()

        return [{"start": at(start), "end": at(end), "available": left, "forced": True} for start, end, left in spans]

    def _store(self):
        return {"power_mw": self.size, "energy_mwh": 4 * self.size, "wear_cost_per_mwh": 2 * self.money}

    def _agents(self, folder):
        size, money = self.size, self.money
        battery = {**self._store(), "outages": self._outages()}
        if self.kind in STRATEGIES:
            if self.kind in ("stochastic", "mpc", "regulation-only") and self.rules != "nem":
                battery["products"] = (
                    "reg_up,reg_down" if self.kind == "regulation-only" else "energy,reg_up,reg_down,spin"
                )
                signal = self._file(folder, "signal", "signal", lambda hour, noise: noise / 4, days_before=0)
                return {"battery": {"it": {**battery, "strategy": self.kind}}, "regulation": {"signal": signal}}
            return {"battery": {"it": {**battery, "strategy": self.kind}}}
        if self.kind == "virtual":
            return {"virtual": {"it": {"power_mw": size}}}
        if self.kind == "chp":
            steam = self._file(
                folder, "demand", "steam_demand_mw", lambda hour, noise: size * (4 + np.sin(hour / 4) + noise / 9)
            )
            plant = {
                "power_mw": 5 * size,
                "steam_mw": 10 * size,
                "boiler_mw": 10 * size,
                "vent_mw": 5 * size,
                "start_cost": 50 * size * money,
            }
            return {
                "chp": {
                    "it": {
                        **plant,
                        "steam_demand_mw": steam,
                        "fuel_price_per_mmbtu": 4 * money,
                        "outages": self._outages(),
                    }
                }
            }
        if self.kind in ("solar", "site"):
            sun = self._file(
                folder,
                "weather",
                "share",
                lambda hour, noise: np.sin((hour - 5) / 15 * np.pi).clip(0) * (0.8 + noise / 10),
            )
            solar = {"solar": {"it": {"power_mw": 2 * size, "file": sun, "outages": self._outages()}}}
            site = {"battery": {"store": battery}, "site": {"both": {"export_mw": 1.2 * size, "grid_charging": False}}}
            return solar | site if self.kind == "site" else solar
        load = self._file(
            folder, "loads", "metered", lambda hour, noise: 1 + 0.3 * np.sin((hour - 12) / 12 * np.pi) + noise / 50
        )
        forecast = (1 + 0.3 * np.sin((np.arange(24) - 11.5) / 12 * np.pi)).tolist()
        return self._feeder(battery, load, forecast) if self.kind == "feeder" else self._fleet(battery, load, forecast)

    def _feeder(self, battery, load, forecast):
        """Far from the feeder's limits, which do not scale."""
        size, money = self.size / 64, self.money
        town = {"bus": 4, "base_mw": size, "blocks": [[size, 45 * money]], "shape": forecast, "actual_shape": "metered"}
        engine = {"bus": 7, "blocks": [[size, 60 * money]]}
        limits = {"shed_price": 10_000 * money, "curtail_price": -150 * money, "export": True, "bus_load": {"shape": 0}}
        dso = {
            "feeder": "ieee13",
            "max_voltage_pu": 1.3,
            "shape_files": [load],
            "load": {"town": town},
            "generator": {"engine": engine},
            **limits,
        }
        battery = {**battery, "power_mw": size, "energy_mwh": 4 * size, "feeder_bus": 7, "strategy": "threshold"}
        # An auction every five minutes is slow, so it goes with the rule set's own gates.
        layers = [name for name in MARKETS[self.rules][1] if name != "RTD" or not self.rebid]
        return {"dso": dso, "battery": {"it": battery}, "market": self._market() | {"layers": layers}}

    def _fleet(self, battery, load, forecast):
        size, money = self.size, self.money
        prices = [20, 30, 45, 70, 110] if self.flat_price is None else [self.flat_price] * 5
        offer = [[mw * size, price * money] for mw, price in zip([7.7, 1.6, 1.6, 1.6, 9], prices, strict=True)]
        town = {"bus": 1, "mw": 10 * size, "shape": {"values": forecast, "actual": {"file": load}}}
        penalties = {f"{name}_price": 1000 * money for name in ("shortage", "overload", "reserve_shortage")}
        iso = {
            "load": {"town": town},
            "generator": {"gas": {"bus": 1, "offer": offer}},
            "fmm_intervals": 2,
            "history_days": 1,
        }
        # A simulated ISO can play the real time of CAISO's rules alone.
        market = self._market() | {"layers": "ifm,fmm" if self.rules == "caiso" else "ifm"}
        # Within its usual gap the search may stop at either of two nearly equal plans.
        fleet = {"unit": {"it": {**battery, "bus": 1}}, "scenarios": 2, "relative_gap": 1e-6}
        return {"iso": iso | penalties | {"surplus_price": 150 * money}, "fleet": fleet, "market": market}


@lru_cache(maxsize=16)
def played(world):
    return world.run()
