"""The ledger as a CAISO-style statement: with charge codes, and with payments to the participant negative."""

import pandas as pd

from markets.rules.rule_set import CAISO
from sim.store.reader import StoreReader
from sim.store.tables import ledger

_PRODUCTS = {
    # The name in a description, then the codes of the day-ahead award, the real-time award and no-pay.
    "spin": ("spinning reserve", "6100", "6170", "6124"),
    "non_spin": ("non-spinning reserve", "6200", "6270", "6224"),
    "reg_up": ("regulation up", "6500", "6570", "6524"),
    "reg_down": ("regulation down", "6600", "6670", "6624"),
}
# By ledger charge: the code and the description.
CHARGE_CODES = {
    "ifm_energy": ("6011", "Day-ahead energy"),
    "fmm_energy": ("6460", "FMM instructed imbalance energy"),
    "rtd_energy": ("6470", "RTD instructed imbalance energy"),
    "regulation_energy": ("6470", "Instructed energy moved by regulation"),
    "uninstructed_energy": ("6475", "Uninstructed imbalance energy"),
    **{f"ifm_{key}": (code, f"Day-ahead {name} capacity") for key, (name, code, _, _) in _PRODUCTS.items()},
    **{f"fmm_{key}": (code, f"Real-time {name} capacity") for key, (name, _, code, _) in _PRODUCTS.items()},
    **{f"{key}_no_pay": (code, f"No-pay for {name}") for key, (name, _, _, code) in _PRODUCTS.items()},
    "mileage_up": ("7251", "Regulation up mileage"),
    "mileage_down": ("7261", "Regulation down mileage"),
    "virtual_award": ("6013", "Virtual award, day-ahead leg"),
    "virtual_closeout": ("6473", "Virtual award, real-time leg"),
    "ifm_bid_cost_recovery": ("6630", "Day-ahead bid cost recovery"),
    "rt_bid_cost_recovery": ("6620", "Real-time bid cost recovery"),
    "imbalance_offset": ("6477", "Real-time imbalance offset"),
    "market_services_fee": ("4560", "Grid management: market services"),
    "system_operations_fee": ("4561", "Grid management: system operations"),
    "bid_segment_fee": ("4515", "Bid segment fee"),
}


def statement(store: StoreReader) -> pd.DataFrame:
    """A row per ledger line, with `amount = -quantity x price`.

    A charge that CAISO has no code for, and any line of a feeder or under other rules, has an empty code.
    """
    frame = ledger(store)
    wholesale = frame["market"].isin([layer.market for layer in store.layers(next(iter(store.meta["venues"])))])
    # Another operator has codes and words of its own.
    caiso_codes = CHARGE_CODES if store.rules().name == CAISO else {}
    known = {charge: caiso_codes.get(charge, ("", _words(charge))) for charge in frame["charge"].unique()}
    codes = frame["charge"].map({charge: code for charge, (code, _) in known.items()})
    words = frame["charge"].map({charge: text for charge, (_, text) in known.items()})
    at = list(frame.columns).index("charge")
    frame.insert(at, "charge_code", codes.astype(str).where(wholesale, ""))
    frame.insert(at + 2, "description", words.astype(str))
    frame["amount"] = 0.0 - frame["amount"]
    return frame


def _words(charge: str) -> str:
    return charge.replace("_", " ").capitalize()
