"""A user's own kind of asset, from the manual's page, against hand calculations."""

import re
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.sim.store.test_resume import Stop, stop_after
from tests.support import DAY, cli, copy_and_tamper, price_frame
from tradeday import AssetKind, Bid, Delivery, Figure, InputError

PAGE = (Path(__file__).parents[3] / "docs" / "add-an-asset.md").read_text("utf-8")
SOURCE = re.search(r"^```python\n(.*?)^```", PAGE, re.S | re.M)[1]
# Hydrogen is worth 36 a MWh, so it runs for the 12 cheap hours: 120 MWh, 2,160 kg, bought at 20.
PRICES = price_frame(days=2, IFM=lambda at: np.where(at.hour < 12, 20.0, 50.0))
A_DAY = {"net_revenue": -2400, "own_costs": -4320, "profit": 1920, "hydrogen_kg": 2160}


@pytest.fixture
def stack(tmp_path):
    (tmp_path / "electrolyser.py").write_text(SOURCE, "utf-8")
    return {"kind": f"{tmp_path / 'electrolyser.py'}:Electrolyser", "power_mw": 10}


@dataclass
class Tank(AssetKind):
    """A pump that takes any power until its tank is full."""

    size_mwh: float = 30.0
    held_mwh: float = 0.0
    figures = (Figure("pumped_mwh", "Pumped", "MWh"),)

    def range_mw(self):
        return -1.0, 0.0

    def bid(self, view):
        return Bid(-1.0, reserves={"spin": (1.0, 0.0)} if "spin" in view.resource.products else {})

    def output_range(self, instruction):
        return -(self.size_mwh - self.held_mwh) * 3600 / instruction.step_s, 0.0

    def run(self, instruction, output_mw):
        self.held_mwh += (mwh := -output_mw * instruction.step_s / 3600)
        return Delivery(readings={"pumped_mwh": mwh})


class KeptTank(Tank):
    def snapshot(self):
        return {"held_mwh": self.held_mwh}

    def restore(self, state):
        self.held_mwh = state["held_mwh"]


def run(table, prices=PRICES, **more):
    return tradeday.run({"asset": {"x": table}, **more.pop("tables", {})}, prices=prices, **more)


def passes(result):
    audit = tradeday.audit(result)
    assert audit.findings == []
    return audit


def test_the_manuals_example_is_short():
    assert len(SOURCE.splitlines()) < 60


def test_it_clears_settles_and_passes_the_audit_which_says_what_it_cannot_know(stack):
    result = run(stack)
    assert {key: result.resources["x"][key] for key in A_DAY} == approx({key: 2 * x for key, x in A_DAY.items()})
    assert any("own costs and readings are not checked" in line for line in passes(result).skipped)


def test_a_stored_run_opens_reports_and_projects_without_its_code(stack, tmp_path):
    run(stack, out=tmp_path / "run").close()
    (tmp_path / "electrolyser.py").write_text("raise SystemExit('it was loaded')")
    with tradeday.open_run(tmp_path / "run") as stored:
        assert "Hydrogen made" in stored.report().read_text("utf-8")
        assert any(name.startswith("hydrogen_made") for name in stored.figures())
        stored.export("workbook", tmp_path / "run.xlsx")
        passes(stored)
        terms = {"capital_cost": 1e6, "life_years": 2, "discount_rate": 0}
        assert tradeday.project(stored, terms).net_present_value == approx(2 * 365 * 1920 - 1e6)


def test_the_terminal_shows_its_title_size_and_figure(stack, tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "s.toml").write_text(
        "prices.files = 'prices.csv'\n[asset.x]\nkind = 'electrolyser.py:Electrolyser'\npower_mw = 10"
    )
    shown = cli("run", tmp_path / "s.toml", "--set", "asset.x.price_per_kg=3").out
    # At 54 a MWh it runs all the time.
    assert "10 MW electrolyser" in shown and re.search(r"Hydrogen made, kg +8,640", shown)


@pytest.mark.parametrize(
    "damage", ["UPDATE dispatch SET metered_mw = -11 WHERE rowid = 1", "UPDATE ledger SET price = 1"]
)
def test_the_audit_still_notices_damage(stack, tmp_path, damage):
    run(stack, out=tmp_path / "run").close()
    copy_and_tamper(tmp_path / "run", tmp_path, damage)
    assert {x.check for x in tradeday.audit(tmp_path).findings} - {"the stored rows are those that were written"}


def test_it_is_valued_and_an_outage_counts(stack):
    outage = {"start": f"{DAY}T00:00", "end": f"{DAY}T06:00"}
    valued = tradeday.value({"asset": {"x": stack | {"outages": [outage]}}}, prices=PRICES).summary["resources"]["x"]
    assert (valued["profit"], valued["hydrogen_kg"]) == approx((1.5 * 1920, 1.5 * 2160))


def test_whatever_cannot_handle_it_says_so():
    class Aside(Tank):
        in_pro_forma = False

    tables = {"asset": {"x": {"kind": Aside}}, "battery": {"b": {"power_mw": 1, "energy_mwh": 1}}}
    assert (
        "x is left out, because its class has no best_mw()." in tradeday.value(tables, prices=PRICES).summary["notes"]
    )
    with pytest.raises(InputError, match="best_mw"):
        tradeday.value({"asset": tables["asset"]}, prices=PRICES)
    result, terms = tradeday.run(tables, prices=PRICES), {"life_years": 1, "discount_rate": 0}
    assert any("cannot hold x" in note for note in tradeday.project(result, terms).summary["notes"])
    with pytest.raises(InputError, match="in_pro_forma"):
        tradeday.project(result, terms, resource="x")


def test_what_it_cannot_take_is_imbalance_and_its_reserve_is_charged_back():
    result = run({"kind": Tank, "products": "energy,spin"}, price_frame(days=2, IFM={"lmp": 20.0, "spin": 5.0}))
    own = result.resources["x"]
    assert (own["pumped_mwh"], own["imbalance_mwh"]) == approx((30, 18))
    assert own["net_revenue"] == approx(30 * (5 - 20))
    passes(result)


@pytest.mark.parametrize("kind", [Tank, KeptTank])
def test_it_resumes_exactly_with_or_without_a_snapshot(kind, tmp_path):
    with pytest.raises(Stop):
        run({"kind": kind}, out=tmp_path, progress=stop_after(1))
    resumed = run({"kind": kind}, out=tmp_path, resume=True)
    assert resumed.ledger().equals(run({"kind": kind}).ledger())
    assert resumed.resources["x"]["pumped_mwh"] == approx(30)


def test_it_clears_under_the_iso_and_raises_the_cost_of_generation(stack):
    iso = {"from": DAY, "to": DAY, "iso": {"case": "ieee30"}, "market": {"layers": "ifm,fmm"}}
    result = tradeday.run(iso | {"asset": {"x": stack | {"node": 5, "price_per_kg": 50}}})
    assert result.resources["x"]["hydrogen_kg"] == approx(240 * 18)
    assert result.summary["system"]["generation_cost"] > tradeday.run(iso).summary["system"]["generation_cost"]
    passes(result)


def test_it_bids_in_a_feeders_auction(stack):
    result = run(stack | {"feeder_bus": "7", "power_mw": 0.1}, tables={"dso": {"feeder": "ieee13"}})
    assert result.resources["x"]["hydrogen_kg"] == approx(2 * 21.6)
    passes(result)


def test_at_a_site_that_never_imports_it_takes_only_what_the_sun_gives(stack):
    tables = {"solar": {"pv": {"power_mw": 8, "synthetic": True}}, "site": {"s": {"grid_charging": False}}}
    result = run(stack, price_frame(days=2, IFM=20.0, FMM=20.0), tables=tables)
    metered_mw = result.dispatch().pivot(index="interval_start", columns="resource", values="metered_mw")
    assert metered_mw.sum(axis=1).min() > -1e-9
    assert metered_mw["x"].sum() < -0.8 * metered_mw["pv"].sum() < 0
    passes(result)


def test_an_installed_package_offers_a_kind_by_name(monkeypatch):
    point = EntryPoint("tank", "tests.sim.assets.test_custom:Tank", "tradeday.kinds")
    monkeypatch.setattr("agents.plugins.entry_points", lambda group: [point] * (group == point.group))
    assert run({"kind": "tank", "size_mwh": 5}).resources["x"]["pumped_mwh"] == approx(5)


def changed(**members):
    return {"kind": type("Mine", (Tank,), members)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": dict}, "built on tradeday.AssetKind"),
        ({"kind": Tank, "size": 1}, "Did you mean 'size_mwh'"),
        ({"kind": Tank, "size_mwh": "big"}, "option size_mwh"),
        (changed(title="Battery"), "another title"),
        (changed(figures=[Figure("profit", "Mine")]), "'profit' of a figure is taken"),
        (changed(figures=[Figure("net_revenue", "Mine")]), "'net_revenue' of a figure is taken"),
        (changed(range_mw=lambda _: (1, 2)), "must be finite, and hold 0"),
        (changed(output_range=lambda *_: (0, -1)), "lowest output, then the highest"),
        (changed(run=lambda *_: 3.0), "Return a Delivery"),
        (changed(run=lambda *_: Delivery(float("nan"))), "NaN"),
        (changed(run=lambda *_: 1 / 0), r"Mine.run\(\) raised ZeroDivisionError.*test_custom.py, line"),
    ],
)
def test_a_mistake_gets_one_clear_message(table, message):
    with pytest.raises(InputError, match=message):
        run(table)
