"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.support import cli
from tradeday import load_scenario

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Their commands start worker processes, or play many days.
SLOW_COMMANDS = {"first-backtest", "pro-forma", "rank-nodes", "sites", "size-a-battery", "try-a-market-rule"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language, slow=()):
    return pytest.mark.parametrize(
        "page",
        [
            pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if page.stem in slow else [])
            for page in PAGES
            if blocks(page, language)
        ],
    )


def type_in(block):
    for line in block.replace("\\\n", " ").splitlines():
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        outcome = cli(*arguments)
        assert (program, outcome.code) == ("tradeday", 0), f"{line}\n{outcome.err}"
        if target:
            Path(target).write_text(outcome.out, "utf-8")


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """What the tutorial's first commands leave, and the files that other pages ask their reader to bring."""
    folder = tmp_path_factory.mktemp("reader")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        type_in(blocks(ROOT / "docs" / "first-backtest.md", "sh")[0])
    prices = pd.read_csv(folder / "prices.csv")
    day_ahead = prices[prices["market"] == "IFM"]
    (folder / "nodes").mkdir()
    for node, scale in {"north": 0.8, "middle": 1.0, "south": 1.3}.items():
        day_ahead.assign(node=node, lmp=day_ahead["lmp"] * scale).to_csv(folder / "nodes" / f"{node}.csv", index=False)
    hours = pd.to_datetime(day_ahead["interval_start"]).dt.hour
    output_mw = 100 * np.sin((hours - 6) / 13 * np.pi).clip(lower=0)
    day_ahead[["interval_start"]].assign(output_mw=output_mw).to_csv(folder / "output.csv", index=False)
    return folder


@pages_with("sh", slow=SLOW_COMMANDS)
def test_commands_run(page, readers_files, tmp_path, monkeypatch):
    """A block of `sh` is run; one of `text` needs something that a test does not have."""
    monkeypatch.chdir(tmp_path)
    if page.stem != "first-backtest":
        shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    for block in blocks(page, "(?:python|toml)"):
        if named := re.match(r"# (?:scenario: )?(\w+\.(?:py|toml))\n", block):
            Path(named[1]).write_text(block, "utf-8")
    for block in blocks(page, "sh"):
        type_in(block)


def test_the_market_rule_that_is_tried_gives_the_charges_that_are_promised(readers_files, tmp_path):
    (added,) = blocks(ROOT / "docs" / "try-a-market-rule.md", "toml")
    rules = tmp_path / "mine.toml"
    rules.write_text(tradeday.rule_set_text("caiso").replace("[layers.fmm]", f"{added}\n[layers.fmm]"), "utf-8")
    prices = pd.read_csv(readers_files / "prices.csv")
    half_hours = prices[prices["market"] == "FMM"][::2].assign(market="intraday")
    prices = pd.concat([prices, half_hours]).assign(fast=lambda rows: np.where(rows["market"] == "IFM", 20.0, 1.0))
    run = tradeday.backtest(
        prices, power_mw=1, energy_mwh=4, first_day="2025-06-08", rules=rules, products="energy,fast"
    )
    assert {"intraday_energy", "ifm_fast"} <= set(run.ledger()["charge"])


def test_every_page_is_in_the_navigation_and_on_the_first_page():
    pages = {page.name for page in PAGES[1:]}
    assert set(re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))) == pages
    assert {"index.md", *re.findall(r"[\w-]+\.md", (ROOT / "docs" / "index.md").read_text("utf-8"))} == pages


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pages_with("toml")
def test_toml_examples_parse_and_whole_scenarios_load(page):
    for block in blocks(page, "toml"):
        data = tomllib.loads(block)
        assert data
        if block.startswith("# scenario"):
            load_scenario(data)


def test_links_lead_to_pages_and_headings_that_exist():
    broken = []
    for page in PAGES:
        for target, heading in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if heading and path.exists() else []
            anchors = [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
            if not path.exists() or (heading and heading not in anchors):
                broken.append(f"{page.name}: {target}#{heading}")
    assert not broken
