import base64
import html
import json
import re
import zlib
from datetime import date

import numpy as np
import pytest

import tradeday
from tests.support import DAY, Script, cli, price_frame, run_battery
from tradeday import Bid, InputError
from tradeday.reports.revenue import product_of
from tradeday.wording.words import readable

SPRING, AUTUMN = date(2025, 3, 9), date(2025, 11, 2)


def words_of(path):
    """The text that a reader sees before any script runs."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def explorer_days(path):
    block = re.search(r'id="explorer-days">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
    return {day: json.loads(zlib.decompress(base64.b64decode(b))) for day, (_, b) in json.loads(block)["days"].items()}


def lines(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def steady(mw):
    return Script(lambda view: Bid(mw))


def at_six(mw, back_at=None):
    """Sells at 18:00, and buys as much at another hour."""

    def bid(view):
        hours = [view.calendar.local(int(start)).hour for start in view.gate.window.starts]
        return [Bid(mw * ((hour == 18) - (hour == back_at))) for hour in hours]

    return Script(bid)


def test_the_report_leads_with_the_answer_and_its_assumptions(tmp_path):
    prices = price_frame(days=2, IFM=lambda starts: np.where(starts.hour == 18, 120, 0)).assign(currency="EUR")
    size = {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "battery": {"wear_cost_per_mwh": 5}}
    run = tradeday.backtest(prices, strategy=at_six(1), out=tmp_path, **size)
    top = words_of(tmp_path / "report.html").partition("Where the money came from")[0]
    # It sells the 2 MWh that it began with for 240. It never buys, so none of that can be earned again.
    for fact in (
        "1 MW, 4 MWh battery at N",
        "Net revenue €240",
        "Per kW-year €0.00 scaled to a year from 2 days",
        "Profit €230",
        "Cycles a day 0.25",
        "2.00 to 0.00 MWh a change worth \N{MINUS SIGN}€240",
        "Rule set generic",
        "Gate rule Day-ahead bids only",
        "100% round trip",
    ):
        assert fact in top
    assert "$" not in top and "backtest" not in top
    assert "Net revenue €240" in " ".join(re.sub("<[^>]*>", " ", run._repr_html_()).split())
    inline = html.unescape(re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', run.show()._repr_html_())[1])
    assert inline == (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_report_has_the_months_and_the_project_and_no_empty_chart(tmp_path):
    prices = price_frame(date(2025, 6, 29), 4, IFM=lambda starts: np.where(starts.hour == 18, 100, 0))
    costs = {"capital_cost": 30_000, "life_years": 1, "discount_rate": 0}
    run = run_battery(prices, at_six(1, back_at=3), out=tmp_path, **costs)
    text = words_of(tmp_path / "report.html")
    assert "Jun 2025 2 200 3.00 Jul 2025 2 200 3.10 Total 4 400" in text
    assert "Net present value $6,500 at 0%" in text and "Internal rate of return 21.7%" in text
    assert "daily_profit/Battery" not in run.figures() and "Imbalance" not in lines(run.day_figure("2025-06-29"))
    (tmp_path / "terms.toml").write_text("capital_cost = 36000")
    assert cli("report", tmp_path, "--terms", tmp_path / "terms.toml").code == 0
    assert "Net present value $500 at 0%" in words_of(tmp_path / "report.html")


def test_an_interval_wider_than_its_days_is_not_shown_and_notes_read_as_prose(tmp_path):
    peaks = np.array([10, 10, 10, 50, 90, 90, 90])
    prices = price_frame(days=7, IFM=lambda starts: np.where(starts.hour == 18, peaks[starts.day - 2], 0))
    run_battery(prices, at_six(1, back_at=3), out=tmp_path)
    assert "$50 too few days $10 $90" in words_of(tmp_path / "report.html")
    note = "from 2025-11-02T01:00-07:00; `tradeday prices check` lists them"
    assert readable(note) == "from 2 Nov 2025 01:00; \u201ctradeday prices check\u201d lists them"


def test_what_flatters_the_figures_stands_above_them(tmp_path):
    settings = {"to": "2025-06-02", "market.rebid": "interval", "market.layers": "IFM,FMM"}
    settings |= {"battery.main.strategy": "mpc", "battery.main.forecaster": "perfect"}
    tradeday.run("demo", settings=settings, out=tmp_path)
    text = words_of(tmp_path / "report.html")
    above = text.partition("Net revenue")[0]
    assert "Synthetic prices" in above and "Perfect foresight (main)" in above
    assert "flatters revenue" in text


def test_revenue_is_split_by_month_market_and_product():
    def bid(view):
        return Bid(1, reserves={"spin": (2, 0)}) if view.gate.day_ahead else None

    prices = price_frame(date(2025, 2, 1), 63, IFM={"lmp": 10, "spin": 3})
    figures = run_battery(prices, bid, power_mw=5, energy_mwh=9000, products="energy,spin").figures()
    # March loses an hour to the clock change.
    hours = np.array([28 * 24, 31 * 24 - 1, 4 * 24])
    assert lines(figures["revenue_by_period/b/By product"]) == {
        "Energy": pytest.approx(10 * hours),
        "Spinning reserve": pytest.approx(6 * hours),
        "Net revenue": pytest.approx(16 * hours),
    }
    assert lines(figures["cumulative_revenue/b/By market"])["IFM"][-1] == pytest.approx(16 * hours.sum())


def test_charges_fall_under_their_products():
    names = {"energy": "Energy", "spin": "Spinning reserve", "non_spin": "Non-spinning reserve"}
    assert [
        product_of(charge, names) for charge in ("ifm_non_spin", "spin_no_pay", "regulation_energy", "mileage_up")
    ] == [
        "Non-spinning reserve",
        "Spinning reserve",
        "Energy",
        "Mileage",
    ]


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_local_times_are_right_on_the_days_that_clocks_change(day, hours):
    run = run_battery(price_frame(day, 2, IFM=lambda starts: starts.hour), at_six(1))
    (cells,), clock = (figure := run.figures()["dispatch/b/Output"]).data, figure.layout.xaxis
    # A cell is drawn around its place, so the label of its start belongs half a place earlier.
    assert clock.tickvals[clock.ticktext.index("18:00")] == cells.x.index("18:00") - 0.5
    assert [cells.x[np.nanargmax(row)] for row in cells.z] == ["18:00", "18:00"]
    assert np.isnan(cells.z).sum() == (hours == 23)
    traces = {trace.name: trace for trace in run.day_figure(day).data}
    price, metered = traces["IFM price"], traces["Metered"]
    assert len(set(price.x)) == hours + 1
    assert [int(label[:2]) for label in price.x[:-1]] == list(price.y[:-1])
    assert metered.x[np.argmax(metered.y)] == "18:00"


def test_a_day_shows_the_bids_awards_and_imbalance_behind_it():
    def bid(view):
        return Bid(sell=[(0.5, 40), (0.5, 70)], buy=[(1, 20)])

    outage = {"start": f"{DAY}T12:00", "end": f"{DAY}T13:00", "forced": True}
    prices = price_frame(IFM=lambda starts: np.where(starts.hour == 12, 50, 30))
    shown = lines(run_battery(prices, bid, outages=[outage]).day_figure(DAY))
    assert (set(shown["Sells from"]), set(shown["Buys up to"])) == ({40}, {20})
    assert [shown[name][12] for name in ("IFM award", "Metered", "Imbalance")] == [0.5, 0, -0.5]
    assert set(shown["State of charge"]) == {2}


def test_strategies_are_compared_day_by_day(tmp_path):
    sizes = {"one": 1, "two": 2, "twin": 2}
    batteries = {
        name: {"power_mw": 2, "energy_mwh": 9000, "round_trip": 1, "strategy": at_six(mw, 3)}
        for name, mw in sizes.items()
    }
    tradeday.run({"battery": batteries}, prices=price_frame(days=12, IFM=lambda starts: 16 * starts.hour), out=tmp_path)
    text = words_of(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('class="clear"') == 2
    assert "two over one $240 $240 to $240 12 of 12 Clear difference" in text
    assert "two over twin $0.00 $0.00 to $0.00 0 of 12 The same every day" in text


def test_a_size_limit_drops_days_from_the_explorer_but_keeps_the_best_and_worst(tmp_path):
    noise = np.random.default_rng(0)
    prices = price_frame(days=40, RTD=lambda starts: noise.normal(30, 20, len(starts)))
    run = run_battery(prices, steady(0.1), out=tmp_path, energy_mwh=1000)
    whole = tmp_path / "report.html"
    assert len(explorer_days(whole)) == 40
    limit = whole.stat().st_size - 20_000
    assert cli("report", tmp_path, "--to", tmp_path / "small.html", "--max-mb", limit / 1e6).code == 0
    assert (tmp_path / "small.html").stat().st_size <= limit
    kept, profit = explorer_days(tmp_path / "small.html"), run.daily().set_index("day")["profit"]
    assert {str(profit.idxmax()), str(profit.idxmin())} < set(kept) and len(kept) < 40


def test_a_skipped_day_is_blank_and_counted(tmp_path):
    prices = price_frame(days=3, IFM=10).drop(index=30)
    run = run_battery(prices, steady(0.01), {"prices.gaps": "skip"}, out=tmp_path)
    assert np.isnan(run.figures()["dispatch/b/Output"].data[0].z).all(axis=1).tolist() == [False, True, False]
    assert sorted(explorer_days(tmp_path / "report.html")) == ["2025-06-02", "2025-06-04"]
    assert "1 day left out" in words_of(tmp_path / "report.html")


def test_a_congested_network_shows_its_line_and_its_prices():
    run = tradeday.run("ieee30-fleet", settings={"iso.line_limits_mw.3": 200})
    figures = run.figures()
    (loading,), (cells,) = figures["iso_congestion/IFM"].data, figures["iso_prices/IFM/Price"].data
    assert loading.y == ("Line 3",) and loading.z.max() == pytest.approx(100)
    at_bus = run.prices().query("node == '16'")["lmp"]
    assert cells.z[cells.y.index("Bus 16")] == pytest.approx(at_bus, rel=1e-6)


def test_a_feeders_report_leads_with_its_operator_and_shows_its_voltages(tmp_path):
    run = tradeday.run("ieee13-2pm", out=tmp_path)
    top = words_of(tmp_path / "report.html").partition("Other participants")[0]
    assert "Lowest voltage" in top and "DG7" not in top
    (cells,) = next(figure for name, figure in run.figures().items() if name.startswith("feeder_voltages")).data
    assert len(cells.y) == 13
    assert cells.z.min() == pytest.approx(run.resources["dso"]["lowest_voltage_pu"], abs=1e-6)


def test_a_chps_charts_add_up_to_its_fuel_and_show_its_steam(tmp_path):
    run = tradeday.run("chp", settings={"to": "2025-06-02", "market.layers": "IFM"}, out=tmp_path)
    figures = run.figures()
    assert 3.412 * sum(lines(figures["fuel/plant"])["Fuel"]) == pytest.approx(
        run.resources["plant"]["fuel_mmbtu"], 1e-3
    )
    assert {"From the unit", "Demand"} <= set(lines(figures["steam/plant"])) & set(lines(run.day_figure("2025-06-02")))
    assert "against staying out" in words_of(tmp_path / "report.html")


def test_many_strategies_lead_as_a_table(tmp_path):
    batteries = {f"b{mw}": {"power_mw": 9, "energy_mwh": 9000, "strategy": steady(mw)} for mw in range(1, 8)}
    tradeday.run({"battery": batteries}, prices=price_frame(IFM=10), out=tmp_path)
    top = words_of(tmp_path / "report.html").partition("Gate rule")[0]
    assert "Side by side (7)" in top and all(f" {240 * mw:,} " in top for mw in range(1, 8))


def test_runs_without_a_physical_asset_have_reports(tmp_path):
    network = {"from": str(DAY), "market": {"layers": "IFM"}, "iso": {"case": "ieee30", "history_days": 0}}
    tradeday.run(network, out=tmp_path / "iso")
    assert "Generation cost $8,874,464" in words_of(tmp_path / "iso" / "report.html")
    virtual = {"virtual": {"v": {"power_mw": 1, "strategy": Script(lambda view: Bid(sell=[(1, 0)]))}}}
    run = tradeday.run(virtual, prices=price_frame(IFM=30, FMM=20), out=tmp_path / "virtual")
    assert "Net revenue $240" in words_of(tmp_path / "virtual" / "report.html")
    assert set(lines(run.day_figure(DAY))["IFM award"]) == {1}


def test_bad_requests_are_refused(tmp_path):
    run = run_battery(price_frame(IFM=10), steady(0))
    for call, message in [
        (run.report, "no folder"),
        (lambda: run.report(tmp_path / "run.sqlite"), r"must end in \.html"),
        (lambda: run.report(tmp_path / "r.html", max_mb=0), "above 0"),
        (lambda: run.day_figure("2030-01-01"), "holds no day"),
        (lambda: run.day_figure(DAY, "c"), "no unit 'c'"),
        (lambda: tradeday.report(tmp_path), "holds no run"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
