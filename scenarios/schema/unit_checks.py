"""Values that are allowed, but are almost surely in the wrong unit."""

from collections.abc import Iterator

from markets.notes import Note
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario

# The largest batteries have a few thousand MW, and last from a quarter of an hour to about a hundred hours.
_LARGEST_MW = 20_000
_SHORTEST_H, _LONGEST_H = 1 / 30, 500
_LOWEST_EFFICIENCY = 0.2
_MOST_CYCLES_PER_DAY = 48
# Storage costs over 50,000 per MWh in any usual currency, and under 2,000 per kWh in dollars.
_CHEAPEST_PER_MWH = 100


def unit_warnings(scenario: Scenario) -> list[Note]:
    """A sentence for each implausible value. Batteries that differ only in strategy share theirs."""
    return list(dict.fromkeys(warning for spec in scenario.battery.values() for warning in _of_battery(spec)))


def _of_battery(spec: BatterySpec) -> Iterator[Note]:
    energy_mwh, storage = spec.energy_mwh, spec.storage()
    power_mw = max(storage.charge_mw, storage.discharge_mw)
    sizes = f"A battery of {power_mw:,.10g} MW and {energy_mwh:,.10g} MWh"
    if energy_mwh / power_mw < _SHORTEST_H:
        yield Note(
            "doubtful_unit",
            f"{sizes} is empty in {3600 * energy_mwh / power_mw:.3g} seconds. "
            f"If the power is in kW, set power_mw to {power_mw / 1000:g}.",
        )
    elif energy_mwh / power_mw > _LONGEST_H:
        yield Note(
            "doubtful_unit",
            f"{sizes} lasts {energy_mwh / power_mw:,.0f} hours. "
            f"If the energy is in kWh, set energy_mwh to {energy_mwh / 1000:g}.",
        )
    elif power_mw > _LARGEST_MW:
        text = f"{sizes} is larger than any built. If those are kW and kWh, divide power_mw and energy_mwh by 1,000."
        yield Note("doubtful_unit", text)
    for key in ("round_trip", "charge_efficiency", "discharge_efficiency"):
        if (share := getattr(spec, key)) is not None and share < _LOWEST_EFFICIENCY:
            text = f"{key} = {share:g} loses {1 - share:.0%} of the energy. It is the share that is kept, such as 0.9."
            yield Note("doubtful_unit", text)
    if (cycles := spec.cycles_per_day) is not None and cycles > _MOST_CYCLES_PER_DAY:
        text = f"cycles_per_day = {cycles:g} limits nothing. If that is for a year, set it to {cycles / 365:.3g}."
        yield Note("doubtful_unit", text)
    for key in ("soc_max_mwh", "soc_min_mwh", "initial_soc_mwh"):
        # A ceiling this low is odd for any battery; a floor or a start only for a large one.
        if 0 < (level_mwh := getattr(spec, key) or 0) <= 1 and energy_mwh >= (4 if key == "soc_max_mwh" else 50):
            yield Note(
                "doubtful_unit",
                f"{key} = {level_mwh:g} is in MWh, of the battery's {energy_mwh:g}. "
                f"If you mean {level_mwh:.0%} of them, set it to {level_mwh * energy_mwh:g}.",
            )
    if 0 < spec.capital_cost < _CHEAPEST_PER_MWH * energy_mwh:
        yield Note(
            "doubtful_unit",
            f"capital_cost = {spec.capital_cost:g} is for the whole battery. "
            f"If that is per kWh, set it to {spec.capital_cost * energy_mwh * 1000:.0f}.",
        )
