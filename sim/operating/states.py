"""The telemetry that an owner states for a gate: whose it is, and whether it can bear on the bids."""

import math
from collections.abc import Mapping

from agents.chp.machine import GENERATING, NON_SPINNING, SPINNING
from agents.plugins import is_built_in
from markets.errors import InputError, suggest
from markets.resources import CHP, Resource
from markets.storage.physics import LIFETIME_DISCHARGE
from sim.loop.run_setup import Asset, RunSetup

_OF_BATTERIES = ("soc_mwh", "discharged_today_mwh", LIFETIME_DISCHARGE)


def by_resource(setup: RunSetup, stated: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    """The resource '' stands for the only one that has a field."""
    resources = {asset.resource.name: asset.resource for _, asset in setup.assets if asset.plant}
    batteries = [name for name, resource in resources.items() if resource.storage is not None]
    states: dict[str, dict[str, float]] = {}
    for given, values in stated.items():
        for key, value in values.items():
            among = batteries if key in _OF_BATTERIES else list(resources)
            name = given or (among[0] if len(among) == 1 else "")
            if name not in among:
                raise InputError(
                    f"{key} = {value:g} is for {f'no resource {given}' if given else 'none, or one of several'}. "
                    f"Write --soc-mwh NAME=MWH, or --state NAME.KEY=VALUE. {suggest(given, among)}"
                )
            put(states, name, key, value)
    for name in batteries:
        _check_charge(resources[name], states.get(name, {}).get("soc_mwh"))
    return states


def put(states: dict[str, dict[str, float]], name: str, key: str, value: float) -> None:
    if states.setdefault(name, {}).setdefault(key, value) != value:
        raise InputError(f"{key} is given as {states[name][key]:g} and as {value:g}. Remove one.")


def check_use(setup: RunSetup, states: Mapping[str, Mapping[str, float]], from_first_day: bool) -> None:
    """Refuses a state that no built-in strategy would heed. A user's own may read any."""
    for agent, assets in setup.venues[0].members:
        for asset in assets:
            for key, value in states.get(asset.resource.name, {}).items():
                if value < 0 and key in ("held_h", *_OF_BATTERIES[1:]):
                    raise InputError(f"--state {key}={value:g}: it cannot be below 0. Correct it.")
                if key == "mode" and asset.resource.kind == CHP and value not in (GENERATING, SPINNING, NON_SPINNING):
                    raise InputError(
                        f"--state mode={value:g}: write {GENERATING} for generating, {SPINNING} for spinning or "
                        f"{NON_SPINNING} for off."
                    )
                if is_built_in(strategy := getattr(agent, "strategy", None)) and not hasattr(strategy, "policy"):
                    _check_one(setup, asset, key, from_first_day)


def _check_one(setup: RunSetup, asset: Asset, key: str, from_first_day: bool) -> None:
    resource, storage = asset.resource, asset.resource.storage
    if storage is None:
        # The batteries of a site are told what a plant beside them gives.
        if key in ("steam_mw", "power_mw") or (key == "output_mw" and not resource.site):
            raise InputError(f"--state {key}: the bids of {resource.name} do not depend on it. Remove it.")
        if resource.renewable:
            raise InputError(f"--state {key}: {resource.name} is forecast from its file. Add its output there.")
    elif key == LIFETIME_DISCHARGE and storage.lifetime_throughput_mwh == math.inf:
        raise InputError(
            f"--state {key}: {resource.name} has no lifetime limit to count it against. Set lifetime_throughput_mwh, "
            "or remove it. For a yearly budget, set --cycles-per-year to the rate that is left."
        )
    elif key == LIFETIME_DISCHARGE and asset.about.get("strategy") == "robust" and not from_first_day:
        raise InputError(
            f"--state {key}: the robust strategy counts it against the days that it has played. Add --from with its "
            "first day, or set lifetime_throughput_mwh to what is left instead."
        )
    elif key == "output_mw" and resource.ramp_mw_per_min == math.inf:
        setup.notes.add("unused_setting", f"--state {key} changes nothing, as {resource.name} has no ramp limit.")
    elif key == "discharged_today_mwh" and storage.cycles_per_day == math.inf and not asset.allowances:
        setup.notes.add("unused_setting", f"--state {key} changes nothing, as {resource.name} has no cycle limit.")


def _check_charge(resource: Resource, soc_mwh: float | None) -> None:
    storage = resource.storage
    assert storage is not None
    if soc_mwh is None:
        raise InputError(f"the present charge of {resource.name} is missing. Set --soc-mwh.")
    if not abs(storage.clip_soc(soc_mwh) - soc_mwh) <= 1e-6:
        raise InputError(
            f"--soc-mwh {soc_mwh:g}: {resource.name} holds {storage.soc_min_mwh:g} to {storage.soc_max_mwh:g} MWh. "
            "Give the charge in MWh, not in per cent."
        )
