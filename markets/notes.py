"""What must be read beside a figure. Each code is declared here once, under its weight."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

# fmt: off
# An owner who stakes money on the figure might decide otherwise for knowing it.
Decision = Literal[
    "conduct_risk", "doubtful_sign", "doubtful_times", "doubtful_unit", "failed_solve", "filled_prices",
    "flattering_setting", "foresight", "hindsight", "limit_broken", "market_power", "missing_cost", "missing_records",
    "outdated_figures", "plan_far_off", "price_caveat", "rate_of_return", "rejected_bid", "resource_left_out",
    "short_history", "stale_prices", "suspect_prices", "synthetic_data", "typical_year", "understated_risk",
    "understated_value", "unfinished", "unlike_comparison", "unmet_demand", "unsettled_awards",
]
# The figure rests on it, and it holds in most cases. `uncoded` is for a note that was stored without a code.
Assumption = Literal[
    "ancillary_limit", "assumed_currency", "assumed_market", "assumed_rules", "assumed_state", "assumed_times",
    "assumed_unit", "averaged", "chosen_column", "chosen_resource", "contract_limit", "cycle_budget", "data_left_out",
    "days_left_out", "expected_life", "fade", "filled_data", "forecast_basis", "gate_timing", "held_fixed",
    "hour_given_once", "not_ranked", "outages", "preset", "price_limit", "product_not_bought", "regulation_signal",
    "revenue_basis", "risk_basis", "unbought_prices", "uncoded", "unused_setting", "warning", "work_limit",
]
# How the work was done.
Detail = Literal["accounting", "converted", "method", "moved_files", "unused_data"]
# fmt: on
Code = Decision | Assumption | Detail
_CODES = {"decision": get_args(Decision), "assumption": get_args(Assumption), "detail": get_args(Detail)}
_WEIGHTS = {code: weight for weight, codes in _CODES.items() for code in codes}


class Note(str):
    """A note or a warning: its text, with a stable `code` and a `weight` of "decision", "assumption" or "detail".

    >>> weighty = [note for note in tradeday.run("demo").summary["notes"] if note.weight == "decision"]
    """

    code: Code
    weight: str

    def __new__(cls, code: Code, text: str) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.weight = code, _WEIGHTS[code]
        return note

    def __reduce__(self) -> tuple[type["Note"], tuple[Code, str]]:
        return Note, (self.code, str(self))

    def prefixed(self, words: str) -> "Note":
        return Note(self.code, words + self)


class Notes(list[Note]):
    def add(self, code: Code, text: str) -> None:
        self.append(Note(code, text))


def applying(found: Mapping[Note, object]) -> list[Note]:
    return [note for note, applies in found.items() if applies]


def weightiest_first(notes: Iterable[Note]) -> list[Note]:
    """Each note once. Those of one weight keep their order."""
    return sorted(dict.fromkeys(notes), key=lambda note: list(_CODES).index(note.weight))


def weighed(summary: dict[str, Any]) -> dict[str, Any]:
    """Order a summary's notes, and list them in `note_details`. Text from JSON takes its code back from that list."""
    codes = {one["text"]: one["code"] for one in summary.get("note_details", ()) if one["code"] in _WEIGHTS}
    keys = [key for key in ("warnings", "caveats", "notes") if key in summary]
    for key in keys:
        notes = (x if isinstance(x, Note) else Note(codes.get(x, "uncoded"), x) for x in summary[key])
        summary[key] = weightiest_first(notes)
    every = weightiest_first(note for key in keys for note in summary[key])
    summary["note_details"] = [{"code": note.code, "weight": note.weight, "text": str(note)} for note in every]
    return summary
