"""Builders for tests of the CHP. Fuel at FUEL costs 10 $/MWh, so the default unit's power costs 0, 14.29 or 25."""

import numpy as np

import tradeday
from sim.audit.chp import excesses_mw

FUEL = 10 / 3.412
PLANT = {
    "power_mw": 1,
    "steam_mw": 1,
    "steam_demand_mw": 0.6,
    "power_demand_mw": 0.4,
    "fuel_price_per_mmbtu": FUEL,
    "demand_forecast_error": 0,
}
# With no steam to make, this unit runs from 0.25 to 1 MW at 25 $/MWh.
MERCHANT = {"steam_demand_mw": 0, "power_demand_mw": 0, "initially_on": False}


def scenario(**keys):
    return {"chp": {"c": PLANT | keys}}


def run_chp(prices, settings=None, out=None, **keys):
    return tradeday.run(scenario(**keys), prices=prices, settings=settings, out=out)


def value_chp(prices, settings=None, **keys):
    return tradeday.value(scenario(**keys), prices=prices, settings=settings)


def series(result):
    """A run's or a valuation's intervals, with the same columns."""
    if isinstance(result, tradeday.Valuation):
        return result.schedule().set_index("interval_start")
    wide = result.readings().pivot(index="interval_start", columns="name", values="value").fillna(0.0)
    return wide.join(result.dispatch().set_index("interval_start"))


def figures(result):
    return result.summary["resources"]["c"]


def broken_rules(result, keys):
    frame = series(result).assign(available=1.0)
    spec = tradeday.load_scenario(scenario(**keys)).chp["c"].model_dump()
    days = np.unique(frame.index.date, return_inverse=True)[1]
    excesses = excesses_mw(spec, lambda name: np.asarray(frame.get(name, np.zeros(len(frame)))), days)
    return {rule: excess.max() for rule, excess in excesses.items() if excess.max() > 1e-5}


def hourly(default, **hours):
    """24 values: `h3=50` sets the hour from 03:00."""
    return [hours.get(f"h{hour}", default) for hour in range(24)]
