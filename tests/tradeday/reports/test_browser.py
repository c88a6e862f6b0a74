"""Reports in headless Chromium. Only local files are opened."""

import shutil
from contextlib import contextmanager
from datetime import date

import pytest

import tradeday
from tests.support import Script, price_frame, run_battery
from tradeday import Bid

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = "--disable-background-networking --disable-component-update --disable-sync --no-first-run --disable-quic"
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium on the PATH; install it to test the report")

NAMES = ["<script>window.ran=1</script>", '"><a href="x">=1+1</a><img src=x onerror=window.ran=1>', "__proto__"]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=BROWSER, args=QUIET.split())
        yield launched
        launched.close()


@contextmanager
def opened(browser, path):
    """Fails on any console message, script error or request, and unless every chart has drawn something."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    page.set_default_timeout(120_000)
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    own = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-charts], #trouble:not([hidden])")
    assert faults == []
    if page.locator("#explorer").count():
        page.wait_for_selector("#explorer[data-day]")
    marks = ".js-line, .point, .hm image, .box"
    assert all(page.eval_on_selector_all(".plot", f"plots => plots.map(plot => !!plot.querySelector('{marks}'))"))
    yield page
    assert page.evaluate("window.ran") is None
    assert faults == []
    page.close()


def trace(page, plot, name):
    return page.locator(plot).first.evaluate("(plot, name) => plot.data.find(one => one.name === name)", name)


def test_the_charts_draw_and_the_explorer_responds_and_names_stay_text(browser, tmp_path):
    def bid(view):
        return Bid(sell=[(view.resource.max_mw, 25)])

    def price(starts):
        return 10 * starts.day + starts.hour

    batteries = {name: {"power_mw": mw, "energy_mwh": 999, "strategy": Script(bid)} for mw, name in enumerate(NAMES, 1)}
    prices = price_frame(date(2025, 11, 1), 3, IFM=price, RTD=price).assign(node=NAMES[0])
    tradeday.run({"name": NAMES[0], "description": NAMES[1], "battery": batteries}, prices=prices, out=tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("[data-card]").count() == 4
        assert page.inner_text("h1") == NAMES[0]
        assert page.locator("[data-card=side_by_side] .legendtext").all_text_contents() == NAMES
        assert page.locator("main img, .plot a[href], .plot svg a").count() == 0

        # The middle day is the 25-hour one. Each hour from 05:00 is at 25 or more, so it sells 1 MW in those.
        expect(page.locator("#day-profit")).to_contain_text(f"${sum(range(25, 44))}.00")
        prices = trace(page, "#panels .plot", "RTD price")
        assert (len(set(prices["x"])), prices["x"][12], prices["x"][24]) == (301, "01:00 PDT", "01:00 PST")
        page.click("#next-day")
        expect(page.locator("#explorer")).to_have_attribute("data-day", "2025-11-03")
        assert trace(page, "#panels .plot", "IFM price")["y"][0] == 30
        expect(page.locator("#next-day")).to_be_disabled()

        page.locator("#interval").fill("144")
        expect(page.locator("#moment")).to_have_text("12:00")
        assert page.locator("#cleared > tr").first.inner_text().split() == ["IFM", "energy", "42.00", "1"]
        assert trace(page, "#ladder", "IFM bid")["x"] == [0, 0, 1, 1]

        page.select_option("[data-card=dispatch] [data-choice=Resource]", NAMES[2])
        expect(page.locator("#explorer")).to_have_attribute("data-unit", NAMES[2])
        assert trace(page, "#ladder", "RTD")["x"] == [3]
        assert trace(page, "[data-card=cumulative_revenue] .plot", "IFM")["y"][-1] == 3 * sum(
            [*range(25, 34), *range(25, 44), *range(30, 54)]
        )
        page.locator("[data-card=dispatch] .nsewdrag").click(position={"x": 300, "y": 8}, force=True, delay=100)
        expect(page.locator("#explorer")).to_have_attribute("data-day", "2025-11-01")

        page.set_viewport_size({"width": 375, "height": 700})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
        whole = "[...document.querySelectorAll('.scroll')].every(one => one.scrollWidth <= one.clientWidth + 1)"
        page.wait_for_function(f"() => {whole}")


@pytest.mark.slow
def test_a_report_draws_within_a_notebooks_frame(browser, tmp_path):
    run = run_battery(price_frame(IFM=10), lambda view: Bid(0.05))
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{run.show()._repr_html_()}', encoding="utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "cell.html").as_uri())
    expect(page.frame_locator("iframe").locator("#day-profit")).to_contain_text("$12.00")
    page.close()


def test_a_sweeps_report_draws_and_switches_figures(browser, tmp_path):
    scenario = {"battery": {NAMES[0]: {"power_mw": 1, "energy_mwh": 999, "strategy": Script(lambda view: Bid(1))}}}
    vary = {f'battery."{NAMES[0]}".wear_cost_per_mwh': [0, 5, -1], "name": NAMES[:2]}
    tradeday.sweep(scenario, vary, prices=price_frame(days=2, IFM=10), jobs=1, out=tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        plot = page.locator("[data-card=comparison] .plot")
        page.select_option("[data-choice=Figure]", "Profit, $")
        assert plot.evaluate("plot => plot.data[0].y") == [480, 240]
        colors = "plots => plots.flatMap(plot => plot.data.map(one => [one.name.includes('href'), one.line.color]))"
        assert len({tuple(pair) for pair in page.eval_on_selector_all(".plot", colors)}) == 2
        page.select_option("[data-choice=Figure]", "Net revenue, $")
        assert plot.evaluate("plot => plot.data[0].y") == [480, 480]
        assert page.locator("main img, .plot a[href], .plot svg a").count() == 0
        assert "Failed cases (2)" in page.inner_text("#answer")
