"""The default bidder beside all of CAISO's batteries in January 2024, as the table of docs/real-fleet.md."""

import pandas as pd

import tradeday
from benchmarks.measure import real_prices

_FLEET_MW = 8000
_STEP_H = 1 / 12


def measures(mw: "pd.Series[float]", day_ahead_mw: "pd.Series[float] | None", against: pd.DataFrame) -> dict[str, str]:
    """Of an output per MW of rating. `against` has the fleet's output and the 5-minute price in the same intervals."""
    times = pd.DatetimeIndex(against.index)
    days, shape = times.normalize().nunique(), against["fleet"].groupby(times.hour).mean()
    out_mwh, in_mwh = mw.clip(lower=0).sum() * _STEP_H, -mw.clip(upper=0).sum() * _STEP_H
    value = (mw * against["lmp"]).sum() * _STEP_H
    return {
        "Metered shape, correlation with the fleet's": f"{mw.groupby(times.hour).mean().corr(shape):.2f}",
        "Day-ahead shape, likewise": ""
        if day_ahead_mw is None
        else f"{day_ahead_mw.groupby(times.hour).mean().corr(shape):.2f}",
        "MWh discharged per MW and day": f"{out_mwh / days:.1f}",
        "Energy out over energy in": f"{out_mwh / in_mwh:.3f}",
        f"Physical value per MW, {days} days": f"{value:,.0f}",
        "Physical value per MWh discharged": f"{value / out_mwh:,.1f}",
    }


def main() -> None:
    prices = real_prices("recent/caiso-hub-mean.csv.gz")
    fleet = pd.read_csv(real_prices("../actuals/caiso-battery-fleet-2024q1.csv.gz"))
    fleet_mw = fleet.set_index(pd.to_datetime(fleet["interval_start"], utc=True))["battery_fleet_mw"] / _FLEET_MW
    columns = {}
    for label, settings in (("Default", {}), ("`--preset typical`", {"preset": "typical"})):
        run = tradeday.backtest(
            prices,
            power_mw=1,
            energy_mwh=4,
            first_day="2024-01-01",
            last_day="2024-01-31",
            gaps="skip",
            settings=settings,
        )
        table = run.dispatch().set_index("interval_start")
        table["lmp"] = run.prices().query("market == 'RTD'").set_index("interval_start")["lmp"]
        table["fleet"] = fleet_mw.tz_convert(run.summary["timezone"])
        table = table.dropna(subset="fleet")
        columns["Fleet"] = measures(table["fleet"], None, table)
        columns[label] = measures(table["metered_mw"], table["ifm_mw"], table)
    print(f"| | {' | '.join(columns)} |\n|---|--:|--:|--:|")
    for row in columns["Fleet"]:
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


if __name__ == "__main__":
    main()
