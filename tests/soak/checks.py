"""Puts a combination through the commands, as a user would. A check that fails raises AssertionError."""

import io
import json
import math
import re
import runpy
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from random import Random
from unittest.mock import patch

import pandas as pd

import tradeday

TABLES = ("ledger", "dispatch", "prices", "bids", "awards", "statement", "daily", "monthly", "readings", "events")
# Not 1, since a bound that is solved in stretches, or with a ramp, can fall slightly short: see docs/valuation.md.
MOST_OF_FORESIGHT = 1.01
_NOT_A_NUMBER = re.compile(r"(?<![\w-])-?(nan|inf|NaN|Infinity)(?!\w)")


class Refused(Exception):
    """A command has turned its input down, as it may."""


def command(*words):
    """What `tradeday WORDS` prints, run in this process."""
    out, err, code = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with patch.object(sys, "argv", ["tradeday", *map(str, words)]), redirect_stdout(out), redirect_stderr(err):
        try:
            runpy.run_module("tradeday", run_name="__main__")
        except SystemExit as leaving:
            code = leaving.code or 0
    out.seek(0)
    printed = out.read()
    check_exit(words[0], code, printed, err.getvalue())
    return printed


def check_exit(name, code, printed, complaints):
    errors = [line.removeprefix("Error: ") for line in complaints.splitlines() if line.startswith("Error: ")]
    # With "Usage", it is the soak that has asked wrongly.
    if code == 2 and len(errors) == 1 and "Usage:" not in complaints:
        raise Refused(errors[0])
    assert code == 0, f"{name} exited with {code}:\n{printed[-2000:]}{complaints[-2000:]}"


def check_finite(value, where):
    if isinstance(value, dict | list):
        for key, one in value.items() if isinstance(value, dict) else enumerate(value):
            check_finite(one, f"{where}.{key}")
    elif isinstance(value, str):
        found = _NOT_A_NUMBER.search(value)
        assert not found, f"{where} shows '{value[max(found.start() - 80, 0) : found.end() + 40]}'"
    else:
        assert not isinstance(value, float) or math.isfinite(value), f"{where} is {value}"


def check_events(events):
    bad = events[events["kind"].isin(["rejected_bid", "failed_solve"])]
    assert bad.empty, f"{len(bad)} rejected bids or failed solves:\n{bad.head(3).to_csv(index=False, header=False)}"


def check_foresight(resources):
    for name, figures in resources.items():
        share = figures.get("like_for_like_share") or 0
        assert share <= MOST_OF_FORESIGHT, f"{name} earns {share:.1%} of what perfect foresight could"


def check_audit(folder):
    findings = tradeday.audit(folder).findings
    assert not findings, "the audit objects:\n" + "\n".join(map(str, findings))


def check_money(run):
    """Of one year as the history was, which needs no further runs."""
    summary, terms = run.summary, {"life_years": 1, "discount_rate": 0}

    def revenue(runs, name):
        found = tradeday.project(runs, terms, resource=name, jobs=1).summary
        for key in ("revenue", "net_present_value"):
            assert (found[f"{key}_p90"] or 0) <= (found[f"{key}_p50"] or 0), f"{name}'s {key} at P90 is above P50"
        return found["years"][1]["revenue"] / found["life_years"]

    name, site = next(iter((summary.get("sites") or {}).items()), (next(iter(summary["resources"])), None))
    parts = [summary["resources"][part] for part in (site["parts"] if site else [name])]
    try:
        whole = revenue([run, run], name)
        apart = sum(revenue(run, part) for part in (site["parts"] if site else [name]))
    except tradeday.InputError:
        return
    rounding = 1e-6 * (1 + sum(abs(x) for part in parts for x in part["by_charge"].values())) * 365
    assert abs(whole - apart) <= rounding, f"{name}, from the run twice, earns {whole}, and its parts {apart}"
    # A floor on part of a year, or at a site, is settled otherwise in a run. Only built-in kinds pay no cash costs.
    floored = any(part.get("contracts", {}).get("revenue_floor") for part in parts)
    if not floored and all(part["kind"] in ("battery", "solar", "wind") for part in parts):
        booked = sum(1000 * part["power_mw"] * part["revenue_per_kw_year"] for part in parts)
        assert abs(whole - booked) <= rounding, f"a year of {name} earns {whole}, and its ledger {booked}"


def _idle_contract(folder, rng):
    """A contract that pays nothing changes nothing. It takes a second run, so only some combinations try it."""
    scenario = tradeday.load_scenario(folder / "scenario.toml")
    battery, terms = scenario.battery["main"], {"life_years": 1, "discount_rate": 0}
    if rng.random() > 0.1 or battery.resource_adequacy or battery.regulation_energy_management:
        return []
    idle = {"price_per_kw_month": 0, "penalty_per_kw_month": 0, "must_offer": False}
    runs = folder / "run", tradeday.run(scenario, settings={"battery.main.resource_adequacy": idle})
    without, under = (tradeday.project(run, terms, resource="main", jobs=1).summary for run in runs)
    for key in ("net_present_value", "revenue_p90"):
        assert math.isclose(without[key] or 0, under[key] or 0, rel_tol=1e-9, abs_tol=1e-6), (
            f"an idle contract moves {key}"
        )
    return ["idle contract tried"]


def _run(folder):
    check_finite(command("run", folder / "scenario.toml", "--out", folder / "run", "--overwrite"), "what run prints")
    with tradeday.open_run(folder / "run") as run:
        summary, events = run.summary, run.events()
        traded = run.dispatch()["metered_mw"].any()
        check_money(run)
    check_events(events)
    check_finite(summary, "summary")
    check_foresight(summary["resources"])
    check_audit(folder / "run")
    return ["work limit reached"] * bool((events["kind"] == "work_limit").any()) + ["idle"] * (not traded)


def _report(folder):
    command("report", folder / "run")
    page = (folder / "run" / "report.html").read_text(encoding="utf-8")
    check_finite(re.sub(r"(?s)<(script|style)\b.*?</\1>|<[^>]*>", " ", page), "the report")


def _export(folder):
    for table in TABLES:
        command("export", folder / "run", table, "--to", folder / f"{table}.out.csv")
        frame = pd.read_csv(folder / f"{table}.out.csv", low_memory=False)
        assert not frame.isin([math.inf, -math.inf]).any(axis=None), f"the {table} export holds an infinity"
        needed = frame.filter(["quantity", "amount", "metered_mw", "net_revenue", "profit"])
        assert needed.notna().all(axis=None), f"the {table} export lacks a figure"
    command("export", folder / "run", "workbook")


def _project(folder, rng):
    words = ("project", folder / "run", "--terms", folder / "terms.toml", "--to", folder / "project.xlsx", "--jobs", 1)
    if rng.random() < 0.5:
        check_finite(json.loads(command(*words, "--json")), "project")
    else:
        check_finite(command(*words), "what project prints")


def _bid(folder, rng):
    """At some moment of the run, with the charge and the awards that the run had then."""
    with tradeday.open_run(folder / "run") as run:
        dispatch = run.dispatch()
        run.export("awards", folder / "awards.csv")
    charges = dispatch.dropna(subset="soc_mwh").pivot(index="interval_start", columns="resource", values="soc_mwh")
    starts = charges.index
    # Not on the last day, which has no day-ahead gate, nor in its eve's last hours.
    row = rng.randrange(max(int((starts < starts[-1] - pd.Timedelta(hours=40)).sum()), 1))
    words = ["--at", starts[row + 1].isoformat()]
    for name, soc_mwh in charges.iloc[row].items():
        words += ["--soc-mwh", f"{name}={float(soc_mwh)!r}"]
    if len(pd.read_csv(folder / "awards.csv")):
        words += ["--awards", folder / "awards.csv"]
    if rng.random() < 0.5 and dispatch["ifm_mw"].any():
        words += ["--gate", "da"]
    check_finite(command("bid", folder / "scenario.toml", *words, "--to", folder / "bids.json"), "what bid prints")
    made = json.loads((folder / "bids.json").read_text(encoding="utf-8"))
    check_finite(made, "bid")
    failed = [warning for warning in made["warnings"] if "no bid was made" in warning]
    assert not failed, f"bid {' '.join(map(str, words))} has a failed solve: {failed[0]}"
    rejected = [row for row in made["bids"] if row["rejection"]]
    assert not rejected, f"bid {' '.join(map(str, words))} makes a bid that is rejected: {rejected[0]}"


def put_through(folder, seed):
    """Play the scenario in `folder` and use its results. Returns what was `refused`, by command, and any `remarks`."""
    steps = {
        "run": _run,
        "idle contract": partial(_idle_contract, rng=Random(f"{seed} idle contract")),
        "report": _report,
        "export": _export,
        "project": partial(_project, rng=Random(f"{seed} project")),
        "bid": partial(_bid, rng=Random(f"{seed} bid")),
    }
    refused, remarks = {}, []
    with warnings.catch_warnings():
        # NumPy warns where a figure stops being a number.
        warnings.simplefilter("error", RuntimeWarning)
        for name, step in steps.items():
            try:
                remarks += step(folder) or []
            except Refused as refusal:
                refused[name] = str(refusal).replace(f"{folder}/", "")
                if name == "run":
                    break
    return {"refused": refused, "remarks": remarks}
