"""A Hypothesis strategy for whole rule sets."""

from datetime import date
from typing import Any

from hypothesis import strategies as st

from markets.rules.rule_set import bundled_names

# A bundled name, or the tables of a rule-set file. `market.rules` and `--rules` take either.
RuleSetSource = str | dict[str, Any]


def rule_sets(bundled: bool = True, generated: bool = True) -> st.SearchStrategy[RuleSetSource]:
    """The bundled rule sets by name, and consistent invented ones with layers, limits and products of their own.

    >>> ercot = hypothesis.find(testing.rule_sets(generated=False), lambda name: name == "ercot")
    """
    return st.one_of([st.sampled_from(bundled_names())] * bundled + [_invented()] * generated)


@st.composite
def _invented(draw: st.DrawFn) -> dict[str, Any]:
    layers = {**draw(_daily_layers()), **draw(_real_time_layers())}
    table: dict[str, Any] = {
        "name": "invented",
        "rebid": draw(st.sampled_from(["hourly", "hourly", "interval"])),
        "max_segments": draw(st.sampled_from([10, 2, 5])),
        "day_ahead_tracks_soc": draw(st.booleans()),
        "layers": layers,
        "products": draw(_products(list(layers))),
    }
    if draw(st.booleans()):
        table |= {"bid_floor": draw(st.sampled_from([-150, 0])), "bid_cap": 3000, "reserve_bid_cap": 100}
        later = {"from": draw(st.dates(date(2024, 1, 1), date(2026, 12, 31))), "bid_cap": 200}
        table["limits"] = [later | {"layers": [draw(st.sampled_from(list(layers)))]}]
    return table


@st.composite
def _daily_layers(draw: st.DrawFn) -> dict[str, Any]:
    close = draw(st.sampled_from(["10:00", "05:00", "12:00"]))
    layers = {
        "ifm": {"step_min": 60, "close": close, "publish": "13:00"},
        "evening": {"step_min": 60, "close": "17:00", "publish": "18:00"},
    }
    return dict(list(layers.items())[: draw(st.sampled_from([1, 1, 0, 2]))])


@st.composite
def _real_time_layers(draw: st.DrawFn) -> dict[str, Any]:
    """Perhaps an intraday market, and then a last one that follows an earlier dispatch, a mean price, or neither."""
    layers: dict[str, Any] = {}
    if draw(st.booleans()):
        layers["intraday"] = {
            "step_min": draw(st.sampled_from([60, 30])),
            "close_min": 180,
            "run_min": 170,
            "publish_min": 150,
        }
    last: dict[str, Any] = {"step_min": 15, "run_min": 5, "buys_back": draw(st.booleans())}
    last |= draw(st.sampled_from([{"publish_min": 2}, {"publish_min": 0}, {"publish_min": 0, "publish_from": "end"}]))
    last["publish_min"] -= draw(st.sampled_from([0, 0, 20]))
    before = draw(st.sampled_from(["nothing", "dispatch", "mean"]))
    if before == "dispatch":
        layers["fmm"] = {"step_min": 30, "close_min": 60, "run_min": 30, "publish_min": 20}
    elif before == "mean":
        layers["fmm"] = {"step_min": 30, "close_min": 45, "run_min": 5, "publish_min": 0}
        layers["fmm"] |= {"publish_from": "end", "dispatches": "if last"}
        last |= draw(st.sampled_from([{}, {"settles_at": "fmm"}]))
    shares = before != "nothing" and draw(st.booleans())
    return layers | {"rtd": last | ({"shares_bid_with": "fmm"} if shares else {"close_min": 15})}


@st.composite
def _products(draw: st.DrawFn, layers: list[str]) -> dict[str, Any]:
    kinds: dict[str, dict[str, Any]] = {
        "both_ways": {"direction": "both", "regulation": True},
        "raise": {"direction": "up", "regulation": True},
        "lower": {"direction": "down", "regulation": True},
        "fast": {"direction": "up"},
        "absorb": {"direction": "down"},
        "symmetric": {"direction": "both"},
        "slow": {"direction": "up", "offline": True},
    }
    chosen = draw(st.sets(st.sampled_from(list(kinds)), max_size=4))
    return {
        name: kind
        | {"duration_h": draw(st.sampled_from([0.5, 0.25, 2.0, 0.0]))}
        | {"bought_in": draw(st.lists(st.sampled_from(layers), min_size=1, unique=True))}
        for name, kind in kinds.items()
        if name in chosen
    }
