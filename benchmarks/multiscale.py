"""The bundled CHP on the Daggett prices of 2015: its sensitivities, and a month without foresight."""

from typing import Any

import tradeday
from benchmarks.measure import real_prices, wants_long

YEAR = {"from": "2015-01-01", "to": "2015-12-31"}
MONTH = {"from": "2015-07-01", "to": "2015-07-31"}
CASES: list[dict[str, float]] = [
    {"fuel_price_per_mmbtu": 3.0},
    {"fuel_price_per_mmbtu": 7.0},
    {"steam_flexibility": 0.1},
    {"power_flexibility": 0.1},
    {"regulation_flexibility": 0.1},
]


def main() -> None:
    folder = real_prices("daggett-2015")
    _show("July, rolling", tradeday.run("chp", prices=folder, settings=MONTH).summary)
    _show("July, perfect foresight", tradeday.value("chp", prices=folder, settings=MONTH).summary)
    for keys in [{}, *(CASES if wants_long("five more years, at other fuel prices and flexibilities") else ())]:
        settings = YEAR | {f"chp.plant.{key}": value for key, value in keys.items()}
        valuation = tradeday.value("chp", prices=folder, settings=settings, conventions="paper")
        _show(f"2015, the paper's conventions, {keys or 'as bundled'}", valuation.summary)


def _show(label: str, summary: dict[str, Any]) -> None:
    plant = summary["resources"]["plant"]
    print(
        f"{label}: net cost {plant['net_operating_cost']:,.0f} against {plant['stay_out_cost']:,.0f} staying out, "
        f"saving {plant['saving'] / plant['stay_out_cost']:.1%}; efficiency {plant['overall_efficiency']:.1%}; "
        f"unmet {plant['unmet_steam_mwh'] + plant['unmet_power_mwh']:.3f} MWh",
        flush=True,
    )


if __name__ == "__main__":
    main()
