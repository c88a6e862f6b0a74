"""What must hold of any pro forma, over sites, contracts and terms that are drawn together."""

from datetime import date, timedelta
from random import Random

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.sim.finance.test_years import Shifts, between, output_file
from tests.support import price_frame

FIRST = date(2025, 1, 1)
every_seed = pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))])


class Drawn:
    """A plant and a battery that is empty each midnight. With no day-ahead market, no day depends on another."""

    def __init__(self, seed, folder, days=4):
        pick, noise = Random(seed).choice, np.random.default_rng(seed)
        sun = noise.uniform(0.3, 1.8, (days, 1)) + noise.uniform(0, 0.2, (days, 24))
        file = output_file(folder, days, lambda x: sun[x.dayofyear - 1, x.hour] * between(x, 9, 15), FIRST)
        levels = noise.uniform(-15, 90, (days, 24))
        self.prices = price_frame(FIRST, days, FMM=lambda x: levels[x.dayofyear - 1, x.hour])
        self.plant = {"power_mw": 2, "file": file, "production_credit_per_mwh": pick([0, 25])}
        self.plant |= pick([{}, {"ppa_price_per_mwh": 45}])
        self.battery = {"power_mw": 1, "energy_mwh": 4, "round_trip": pick([1, 0.8]), "initial_soc_mwh": 0}
        floor = {"revenue_floor": {"floor_per_kw_year": pick([5, 60]), "upside_share": 0.3}}
        self.hedge = [floor, {"toll": {"price_per_kw_month": 8}}, {}][seed % 3]
        self.battery |= {"strategy": Shifts} | pick([{}, {"resource_adequacy": {"price_per_kw_month": 4}}])
        self.site = {"export_mw": pick([1, 1.5, 3])}
        self.terms = {"life_years": 3, "discount_rate": 0.07, "revenue_curve": [1, pick([0.4, 1.5])]}
        self.terms |= {"tax_rate": pick([0, 0.2]), "tax_losses": "used"}
        self.ageing = {"contract_years": pick([1, 2]), "production_credit_years": pick([1, 2])}
        self.ageing |= {"degradation_per_year": pick([0, 0.1])}

    def run(self, **more):
        tables = {"solar": {"sun": self.plant}, "battery": {"store": self.battery | self.hedge}, **more}
        return tradeday.run({"site": {"site": self.site}, **tables}, prices=self.prices)


def figures(runs, terms, resource="site"):
    found = tradeday.project(runs, terms, resource=resource, jobs=1).summary
    assert found["revenue_p90"] <= found["revenue_p50"]
    assert found["net_present_value_p90"] <= found["net_present_value_p50"]
    revenue = [year["revenue"] for year in found["years"][1:]]
    return np.array([*revenue, *(found[key] for key in ("net_present_value", "revenue_p90", "net_present_value_p90"))])


@every_seed
def test_a_sites_parts_add_up_to_it(seed, tmp_path):
    drawn = Drawn(seed, tmp_path)
    run, terms = drawn.run(), drawn.terms | (drawn.ageing if seed else {})
    whole, *parts = (figures(run, terms, name)[:4] for name in ("site", "sun", "store"))
    assert sum(parts) == approx(whole)


@every_seed
def test_cutting_a_history_into_runs_changes_nothing(seed, tmp_path):
    drawn = Drawn(seed, tmp_path)
    cut = [drawn.run(**{"from": FIRST + timedelta(days=2)}), drawn.run(to=FIRST + timedelta(days=1))]
    assert figures(cut, drawn.terms) == approx(figures(drawn.run(), drawn.terms))


@every_seed
def test_a_contract_that_pays_nothing_changes_nothing(seed, tmp_path):
    drawn = Drawn(seed, tmp_path)
    drawn.prices["lmp"], drawn.battery["round_trip"] = 45.0, 1
    drawn.plant.pop("ppa_price_per_mwh", None)
    drawn.battery.pop("resource_adequacy", None)
    terms = drawn.terms | {"revenue_curve": [1]}
    bare = figures(drawn.run(), terms)
    drawn.plant["ppa_price_per_mwh"] = 45
    drawn.battery["resource_adequacy"] = {"price_per_kw_month": 0}
    assert figures(drawn.run(), terms) == approx(bare)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_year_with_no_fade_growth_or_expiry_is_a_simulated_years_ledger(seed, tmp_path):
    """The battery has outages. A floor is tried away from a site, where its ledger is what it adds."""
    drawn = Drawn(seed, tmp_path, days=365)
    drawn.battery |= {"availability": 0.9, "resource_adequacy": {"price_per_kw_month": 4}}
    if "revenue_floor" in drawn.hedge:
        run, name = tradeday.run({"battery": {"store": drawn.battery | drawn.hedge}}, prices=drawn.prices), "store"
    else:
        run, name = drawn.run(), "site"
    stock = run.resources["store"]["stored_energy_value"]
    assert figures(run, drawn.terms, name)[0] == approx(run.ledger()["amount"].sum() + stock)
