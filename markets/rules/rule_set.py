"""A market's whole rule set, and the layers that it plays on the prices at hand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from markets.errors import InputError, suggest
from markets.rules.bidding import Rules
from markets.rules.layers import Layer

BUNDLED = Path(__file__).with_name("bundled")
CAISO, ERCOT, NYISO, NEM, GENERIC = "caiso", "ercot", "nyiso", "nem", "generic"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


@dataclass(frozen=True)
class RuleSet:
    rules: Rules
    layers: tuple[Layer, ...]
    title: str = ""
    # The market's clock, for prices that do not tell it.
    timezone: str | None = None
    # That of its floors and caps.
    currency: str | None = None

    @property
    def name(self) -> str:
        return self.rules.name

    @property
    def layer_names(self) -> tuple[str, ...]:
        return tuple(layer.name for layer in self.layers)

    def layer(self, name: str) -> Layer:
        return self.layers[self.layer_names.index(name)]

    def choose_layers(self, names: Sequence[str], priced: Sequence[str] = ()) -> tuple[str, ...]:
        """The layers that a user's keys, or the market's own names, stand for, in the order that they run."""
        known = {word.upper(): layer.name for layer in self.layers for word in (layer.title, layer.name)}
        if "RT" in names and "RT" not in known:
            # It stands for each real-time layer that has prices.
            real_time = [layer.name for layer in self.layers if not layer.day_ahead]
            meant = [name for name in real_time if name in priced] or real_time
            names = [*(name for name in names if name != "RT"), *meant] if meant else names
        for name in names:
            if name.upper() not in known:
                raise InputError(f"the rule set {self.name} has no market '{name}'. {suggest(name, self.layer_names)}")
        chosen = {known[name.upper()] for name in names}
        return tuple(name for name in self.layer_names if name in chosen)

    def play(self, steps_s: Mapping[str, int], longest_s: Mapping[str, int] | None = None) -> tuple[Layer, ...]:
        """The layers that have prices, each at the step of its prices and told whether it dispatches.

        `longest_s` has the longest step of a layer whose prices come in several.
        """
        played = [
            layer.on_prices(steps_s[layer.name], (longest_s or {}).get(layer.name, 0))
            for layer in self.layers
            if layer.name in steps_s
        ]
        last = next((layer for layer in reversed(played) if layer.dispatches != "never"), None)
        return tuple(
            replace(layer, dispatches="always" if layer is last else "never")
            if layer.dispatches == "if last"
            else layer
            for layer in played
        )
