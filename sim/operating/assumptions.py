"""What a real gate needs otherwise than a backtest does, and the notes that say what was assumed for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Window, days_between
from markets.notes import Note, Notes
from markets.rules.layers import Gate, Layer, published_until
from markets.storage.physics import LIFETIME_DISCHARGE
from scenarios.actuals.records import METER, SOC, Records
from scenarios.schema.reliability import ReliabilitySpec
from scenarios.schema.scenario import Scenario
from sim.assets.kinds import KINDS, kind_of
from sim.assets.renewable.plant import RenewablePlant
from sim.loop.run_setup import Asset, RunSetup
from sim.loop.years import allowances
from sim.operating.lead_up import first_stated_s
from sim.operating.present import Published


def in_service(scenario: Scenario) -> Scenario:
    """A real plant's outages are those that are listed, so none is drawn from its availability."""
    changes = {
        kind.name: {name: spec.model_copy(update={"availability": 1.0}) for name, spec in tables.items()}
        for kind in KINDS
        if (tables := kind.tables(scenario)) and all(isinstance(spec, ReliabilitySpec) for spec in tables.values())
    }
    return scenario.model_copy(update=changes)


def forget_forced_outages(setup: RunSetup, at_s: int) -> None:
    """One that has not begun is not known, and one that has is still on when the gate closes."""

    def known(asset: Asset) -> Asset:
        begun = (x for x in asset.outages if not x.forced or x.start_s <= at_s)
        outages = (replace(x, end_s=at_s + 7 * DAY_S) if x.forced and x.end_s > at_s else x for x in begun)
        return replace(asset, outages=tuple(outages))

    venue = setup.venues[0]
    venue.members = [(agent, tuple(map(known, assets))) for agent, assets in venue.members]


def spread_budgets(
    setup: RunSetup, scenario: Scenario, from_first_day: bool, states: Mapping[str, Mapping[str, float]]
) -> list[Note]:
    """A budget of cycles is for the year ahead, not for the day or two that are played. Returns its notes."""
    venue, first, notes = setup.venues[0], setup.days[0], Notes()
    whole_run = from_first_day and scenario.last_day
    last = max(whole_run or first + 364 * ONE_DAY, setup.days[-1])
    unlike = (
        " A backtest prices its cycles by what it has left and has learnt, so its bids can differ. To repeat them, "
        "give its days in --from and --set to=DAY."
    )

    def spread(asset: Asset) -> Asset:
        name, storage = asset.resource.name, asset.resource.storage
        if not asset.allowances or storage is None:
            return asset
        notes.add(
            "cycle_budget",
            f"{name}'s budget of cycles is spread from {first} to {last}. If it has used more or less than its share "
            "so far, change --cycles-per-year to the rate that is left." + ("" if whole_run else unlike),
        )
        life_years = scenario.battery[name].life_years if asset.prices_cycles else None
        # Its age is not known, so it is the rest of its throughput that is spread over life_years.
        used_mwh = 0.0 if whole_run else states[name].get(LIFETIME_DISCHARGE, 0.0)
        if used_mwh and life_years:
            text = (
                f"What is left of {name}'s lifetime throughput is spread over life_years. Set that to the years left."
            )
            notes.add("cycle_budget", text)
        rest = replace(storage, lifetime_throughput_mwh=storage.lifetime_throughput_mwh - used_mwh)
        allowed = allowances(rest, list(days_between(first, last)), life_years)
        return replace(asset, allowances=[replace(x, so_far_mwh=x.so_far_mwh + used_mwh) for x in allowed])

    venue.members = [(agent, tuple(map(spread, assets))) for agent, assets in venue.members]
    return notes


def past_notes(
    setup: RunSetup, records: Mapping[str, Records], states: Mapping[str, Mapping[str, float]], gate: Gate, at_s: int
) -> list[Note]:
    calendar, layers, notes = setup.calendar, setup.venues[0].layers, Notes()
    past = Window.between(calendar.instant(setup.days[0]), at_s, layers[-1].step_s)
    for _, asset in setup.assets:
        resource, own = asset.resource, records[asset.resource.name]
        last = next(layer for layer in reversed(layers) if layer.name in resource.markets)
        if resource.storage is not None and past.count and not last.day_ahead:
            if first_stated_s(own, last) >= at_s and not {METER, SOC} & set(own.measured):
                notes.add(
                    "assumed_state",
                    f"The files hold no past {last.label} awards of {resource.name}, so its output so far today is "
                    "simulated. Add them to --awards, or set --state discharged_today_mwh.",
                )
            if not gate.day_ahead and not own.bids:
                text = f"{resource.name}'s open bids are taken to be this strategy's. If not, add them to --awards."
                notes.add("assumed_state", text)
        if (note := kind_of(asset.about, resource.kind).state_note) and resource.name not in states:
            notes.add("assumed_state", f"{resource.name}'s {note}")
        if isinstance(asset.plant, RenewablePlant) and past.count:
            hours = np.isnan(asset.plant.weather.actual.over(past)).sum() * past.step_h
            if hours > 1:
                text = f"{resource.name}'s output is missing for {hours:,.0f} hours since {setup.days[0]}. Add them."
                notes.add("missing_records", text)
    waits = any(published_until(x, calendar, gate.close_at_s) > published_until(x, calendar, at_s) for x in layers)
    if waits and gate.close_at_s - at_s > 2 * HOUR_S:
        text = "More prices come out before this gate closes. Ask again nearer to it, for bids that use them."
        notes.add("gate_timing", text)
    return notes


def position_notes(name: str, records: Records, layers: Sequence[Layer], published: Published) -> list[Note]:
    notes, calendar = Notes(), published.calendar
    for layer in (layer for layer in layers if layer.day_ahead):
        for day in days_between(calendar.day_of(published.at_s), calendar.day_of(published.until_s[layer.name] - 1)):
            window = calendar.day(day, layer.step_s)
            if all(np.isnan(series.over(window)).all() for series in records.of_layer(layer.name)):
                text = f"{name} is taken to hold no {layer.label} award for {day}. If it does, add it to --awards."
                notes.add("assumed_state", text)
    return notes
