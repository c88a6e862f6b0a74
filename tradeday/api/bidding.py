"""The bids for the next gate."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Unpack, cast

import pandas as pd

from markets.bidding.bids import Bid
from markets.bidding.rounding import rounded, usual_step_mw
from markets.bidding.validation import rejection
from markets.errors import InputError
from markets.notes import Note, weighed
from scenarios.load import ScenarioSource, load_scenario
from scenarios.options.building import (
    PriceSources,
    backtest_scenario,
    beside_a_scenario,
    given,
    in_place_of_a_scenario,
    is_scenario,
)
from scenarios.options.table import Options
from sim.engine import Progress
from sim.operating.bidding import Bidding, Offer
from sim.operating.expected import expected
from sim.operating.states import put
from sim.store.files import write_bytes
from sim.store.tables import bid_parts
from tradeday.api.exporting import write_table
from tradeday.api.keywords import takes_options
from tradeday.api.settling import TableSources, own_files

_BID_COLUMNS = ["interval_start", "resource", "market", "submitted", "product", "kind", "mw", "price", "rejection"]
_EXPECTED_COLUMNS = ["interval_start", "resource", "price", "output_mw", "soc_mwh", "why"]


class GateBids:
    """What `bid` found. `summary` is the object that `tradeday bid --json` prints."""

    def __init__(self, bidding: Bidding, offers: Sequence[Offer], mw_step: float | None) -> None:
        setup, gate = bidding.setup, bidding.gate
        local, label = setup.calendar.local, setup.calendar.label
        self._bids: list[tuple[Any, ...]] = []
        resources, accepted = {}, []
        warnings: list[Note] = []
        for offer in offers:
            view, name = offer.view, offer.view.resource.name
            markets = "+".join(layer.market for layer in gate.layers if layer.name in view.resource.markets)
            step_mw = mw_step or usual_step_mw(view.resource)
            bids = [bid and rounded(bid, view.resource, view.rules, step_mw) for bid in offer.bids]
            warnings += _lost_to_rounding(offer, bids, step_mw)
            for start_s, made, bid in zip(gate.window.starts.tolist(), offer.bids, bids, strict=True):
                if made is not None and bid is not None:
                    # Rounding must not pass off a refused bid as a good one.
                    reason = rejection(made, view.resource, gate, view.rules)
                    head = local(start_s), name, markets, local(gate.close_at_s)
                    self._bids += [(*head, *part, reason) for part in bid_parts((made if reason else bid).to_plain())]
            valid = [
                None if x is None or rejection(x, view.resource, gate, view.rules) else y
                for x, y in zip(offer.bids, bids, strict=True)
            ]
            accepted.append(replace(offer, bids=valid))
            declared_mwh = valid[0].initial_soc_mwh if valid[0] and gate.day_ahead else None
            state = {key: value for key, value in asdict(view.telemetry).items() if key not in ("at_s", "details")}
            state = {key: value for key, value in {**state, **view.telemetry.details}.items() if not math.isnan(value)}
            resources[name] = {
                "strategy": offer.strategy,
                "state": state,
                "initial_soc_mwh": declared_mwh,
                "mw_step": step_mw,
            }
            warnings += [Note(event.kind, f"{name}: {event.message}") for event in offer.events]
            if not any(offer.bids):
                warnings.append(Note("warning", f"{name} makes no bid at this gate, so its earlier schedule stands"))
        self._expected = [(local(row.start_s), *astuple(row)[1:]) for row in expected(accepted)]
        self.summary: dict[str, Any] = {
            "at": label(bidding.at_s),
            "gate": {
                "markets": [layer.market for layer in gate.layers],
                "title": " and ".join(layer.label for layer in gate.layers),
                "closes": label(gate.close_at_s),
                "first_start": label(gate.window.start_s),
                "end": label(gate.window.end_s),
            },
            "rules": setup.venues[0].rules.name,
            "currency": setup.about["currency"],
            "synthetic_prices": setup.about["synthetic_prices"],
            "resources": resources,
            "bids": _plain(_BID_COLUMNS, self._bids),
            "expected": _plain(_EXPECTED_COLUMNS, self._expected),
            **weighed({"notes": [*bidding.notes, *setup.notes], "warnings": warnings}),
        }

    def bids(self) -> pd.DataFrame:
        """With the columns of the bids export: a row per self-schedule, segment and ancillary offer."""
        return pd.DataFrame(self._bids, columns=_BID_COLUMNS).astype({"mw": float, "price": float})

    def expected(self) -> pd.DataFrame:
        """A row per resource and interval: the expected price, the output and closing charge at that price, and why."""
        return pd.DataFrame(self._expected, columns=_EXPECTED_COLUMNS)

    def write(self, to: str | Path) -> None:
        """The summary as .json, or the bids as .csv, .xlsx or .parquet."""
        if Path(to).suffix.lower() == ".json":
            write_bytes(Path(to), json.dumps(self.summary, indent=2, allow_nan=False).encode())
        else:
            write_table(self.bids(), Path(to), "bids")


@takes_options
def bid(
    source: PriceSources | ScenarioSource,
    *,
    at: datetime | str,
    soc_mwh: float | Mapping[str, float] | None = None,
    awards: TableSources | None = None,
    gate: str | None = None,
    state: Mapping[str, float] | None = None,
    mw_step: float | None = None,
    schedule_options: Mapping[str, Any] | None = None,
    prices: PriceSources | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> GateBids:
    """The bids for the first gate at or after `at`, or the first of the market `gate`, on the prices out by then.

    `source` is price files, folders or DataFrames, for the battery that the options describe, or else a scenario.
    `soc_mwh` is the present charge in MWh, by name if there are several batteries. `state` sets other telemetry, as
    `KEY` or `NAME.KEY`. `awards` and `schedule_options` are as in `settle`, and `prices`, `settings` and `progress` as
    in `run`. Bids are rounded to `mw_step` MW: by default 0.01, or finer for a resource under 0.2 MW.
    With `first_day`, the strategy plays from then on, not from yesterday.

    >>> tradeday.bid("prices.csv", at="2025-06-02T09:30", soc_mwh=2, power_mw=1, energy_mwh=4).summary["gate"]["closes"]
    '2025-06-02T10:00-07:00'
    """
    if mw_step is not None and not 1e-6 <= mw_step <= 1e3:
        raise InputError(f"--mw-step {mw_step:g}: give the market's step in MW, such as 0.1.")
    if is_scenario(source, options):
        overrides, frames = beside_a_scenario(options, given(settings), prices)
        scenario = load_scenario(cast(ScenarioSource, source), overrides)
    else:
        files, frames = in_place_of_a_scenario(source, prices)
        scenario = backtest_scenario(files, options, settings)
    own = own_files(None, awards, schedule_options)
    bidding = Bidding(scenario, _moment(at), _states(soc_mwh, state or {}), own, gate, "first_day" in options)
    return GateBids(bidding, bidding.offers(frames, progress), mw_step)


def _lost_to_rounding(offer: Offer, bids: Sequence[Bid | None], step_mw: float) -> list[Note]:
    def offered_mw(bid: Bid | None) -> float:
        parts = (*bid.sell, *bid.buy, *bid.reserves.values(), (bid.self_schedule_mw, 0.0)) if bid else ()
        return sum(abs(mw) for mw, _ in parts)

    resource = offer.view.resource
    speck_mw = 0.01 * (resource.max_mw - resource.min_mw)
    pairs = zip(map(offered_mw, offer.bids), map(offered_mw, bids), strict=True)
    if not (count := sum(made - kept > max(0.1 * made, speck_mw) for made, kept in pairs)):
        return []
    text = (
        f"{resource.name}: rounding to steps of {step_mw:g} MW takes over a tenth of its bid in {count} of "
        f"{len(bids)} intervals. If the market takes finer steps, set --mw-step"
    )
    return [Note("rejected_bid", text)]


def _moment(at: datetime | str) -> datetime:
    if isinstance(at, datetime):
        return at
    try:
        return datetime.now().astimezone() if str(at).lower() == "now" else datetime.fromisoformat(str(at).strip())
    except ValueError:
        raise InputError(
            f"--at {at}: write an instant such as 2025-06-02T09:30, in the market's time, or now."
        ) from None


def _states(soc_mwh: float | Mapping[str, float] | None, state: Mapping[str, float]) -> dict[str, dict[str, float]]:
    charges = soc_mwh if isinstance(soc_mwh, Mapping) else given({"": soc_mwh})
    states: dict[str, dict[str, float]] = {}
    for path, value in (*((f"{name}.soc_mwh", mwh) for name, mwh in charges.items()), *state.items()):
        name, _, key = path.rpartition(".")
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{key} = {value!r:.40} is not a number. Correct it.")
        put(states, name, key, number)
    return states


def _plain(columns: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> list[dict[str, Any]]:
    def plain(cell: Any) -> Any:
        return cell.isoformat() if isinstance(cell, datetime) else None if cell != cell else cell

    return [dict(zip(columns, map(plain, row), strict=True)) for row in rows]
