"""What a replay does about real-time prices that look like means over a longer step, repeated on finer rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from markets.calendar import HOUR_S, ONE_DAY, Calendar, Window
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.layers import Layer
from markets.rules.rule_set import RuleSet
from scenarios.prices.means import days_of_means, holds_still
from scenarios.prices.price_set import PriceSet
from scenarios.schema.scenario import Scenario

# Fewer days of means than this share do not hold back the prices of all the others.
_STRAY_SHARE = 0.1
_FORESEEN = "Each is seen before it has ended, which is foresight."
_INVENTED = "If the prices are invented, add a column synthetic that says true."


@dataclass
class HiddenMeans:
    # Each layer's longest step, counting the means that are held back until they have ended.
    longest_s: dict[str, int]
    # Whether any are not held back.
    foresight: bool = False
    notes: Notes = field(default_factory=Notes)


def hidden_means(
    scenario: Scenario,
    rule_set: RuleSet,
    prices: PriceSet,
    nodes: Sequence[str],
    calendar: Calendar,
    steps_s: Mapping[str, int],
    stated_s: Mapping[str, int],
) -> HiddenMeans:
    """They are only a guess, so they may change when a price is known, and never which market settles."""

    def dispatching(longest_s: Mapping[str, int]) -> list[str]:
        return [layer.dispatches for layer in rule_set.play(steps_s, longest_s)]

    means, known = HiddenMeans(dict(stated_s)), list[str]()
    for layer in (layer for layer in rule_set.layers if layer.name in stated_s and not prices.synthetic):
        for node in () if layer.day_ahead else nodes:
            series, earlier = prices.at(node)[layer.name], [prices.at(node)[name] for name in known]
            first, last = _days_played(scenario, series, calendar)
            found = {day: s for day, s in days_of_means(series, earlier, calendar).items() if s > stated_s[layer.name]}
            played = {day: s for day, s in found.items() if first <= day <= last}
            count = (last - first).days + 1
            if not (opening := _run_up(series, found, first, calendar)) and not played:
                continue
            if opening and len(played) < max(_STRAY_SHARE * count, 1):
                played, count = opening | played, count + len(opening)
            longer_s = means.longest_s | {layer.name: max(means.longest_s[layer.name], *played.values())}
            if len(played) < _STRAY_SHARE * count and not opening:
                means.foresight, outcome = True, f"{_FORESEEN} Run those days apart."
            elif dispatching(longer_s) != dispatching(stated_s):
                means.foresight, outcome = True, f"{_FORESEEN} Give each on one row. {_INVENTED}"
            else:
                means.longest_s, outcome = longer_s, _INVENTED
            means.notes.add(
                "foresight" if _FORESEEN in outcome else "averaged",
                f"{node} {layer.label} moves only every {max(played.values()) // 60} minutes on {len(played):,} of "
                f"{count:,} days, from {min(played)}, so those prices are taken for means. {outcome}",
            )
        if layer.day_ahead or layer.at_step(means.longest_s[layer.name]).publish_s >= 0:
            known.append(layer.name)
    return means


def ancillary_means_notes(
    used: Sequence[PriceSeries], layers: Sequence[Layer], sold: Sequence[str], calendar: Calendar, days: Sequence[date]
) -> Iterator[Note]:
    """A market may well buy reserves by the hour, so their prices are not held back."""
    for row, layer in enumerate(layers):
        known = [x.name for x in layers[:row] if x.day_ahead or x.publish_s >= 0]
        for series in (one for one in used if one.market == layer.name and not layer.day_ahead):
            earlier = [one for one in used if one.node == series.node and one.market in known]
            for product in (name for name in layer.products if name in sold):
                found = days_of_means(series, earlier, calendar, product)
                if steps_s := [found[day] for day in days if found.get(day, 0) > max(-layer.publish_s, 0)]:
                    yield Note(
                        "suspect_prices",
                        f"{series.node} {layer.label} {product} moves only every {max(steps_s) // 60} minutes on "
                        f"{len(steps_s):,} of {len(days):,} days. If those prices are means, a bidder sees each "
                        "before it has ended, which flatters it. Give the prices of each interval.",
                    )


def _days_played(scenario: Scenario, series: PriceSeries, calendar: Calendar) -> tuple[date, date]:
    first, last = calendar.day_of(series.window.start_s), calendar.day_of(series.window.end_s - 1)
    return max(scenario.first_day or first, first), min(scenario.last_day or last, last)


def _run_up(series: PriceSeries, found: Mapping[date, int], first: date, calendar: Calendar) -> dict[date, int]:
    """The two days before the run, if they are of means and it opens as they did. Later prices then have no say."""
    before = {day: found[day] for day in (first - ONE_DAY, first - 2 * ONE_DAY) if day in found}
    hour = Window.between(calendar.instant(first), calendar.instant(first) + HOUR_S, series.window.step_s)
    return before if len(before) == 2 and holds_still(series.over(hour), hour, min(before.values())) else {}
