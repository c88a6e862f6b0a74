"""`preset = "typical"`: what real owners live with, for the keys that a scenario leaves unset."""

from typing import Any, NamedTuple

from scenarios.schema.scenario import Scenario


class Setting(NamedTuple):
    key: str
    value: float
    source: str


_BATTERY = (
    Setting("round_trip", 0.87, "CAISO's batteries gave back 87.6% of what they took in January 2024 (US EIA data)"),
    Setting("cycles_per_year", 365.0, "assumed: a warranty of one cycle a day"),
    Setting("availability", 0.965, "assumed: CAISO's standard for resource adequacy, unconfirmed"),
)
_MARKET = (
    Setting("market_services_fee_per_mwh", 0.13, "assumed: the middle of CAISO's recent rates in USD, unconfirmed"),
    Setting("system_operations_fee_per_mwh", 0.25, "assumed: the middle of CAISO's recent rates in USD, unconfirmed"),
    Setting("bid_segment_fee", 0.005, "assumed: CAISO's rate in USD, unconfirmed"),
)
# Keys that say the same thing another way.
_RIVALS = {"round_trip": {"charge_efficiency", "discharge_efficiency"}}


def with_preset(scenario: Scenario) -> tuple[Scenario, list[Setting]]:
    """The scenario with its preset's values, and those that were used."""
    if scenario.preset is None:
        return scenario, []
    used: dict[Setting, None] = {}

    def filled(spec: Any, settings: tuple[Setting, ...]) -> Any:
        given = {key for key in spec.model_fields_set if getattr(spec, key) is not None}
        unset = [one for one in settings if not given & {one.key, *_RIVALS.get(one.key, ())}]
        used.update(dict.fromkeys(unset))
        return spec.model_copy(update={one.key: one.value for one in unset})

    batteries = {name: filled(spec, _BATTERY) for name, spec in scenario.battery.items()}
    return scenario.model_copy(update={"battery": batteries, "market": filled(scenario.market, _MARKET)}), list(used)
