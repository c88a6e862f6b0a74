"""A rule-set file."""

from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from markets.errors import suggest
from markets.rules import Rules
from markets.rules.bidding import NO_CAP, BidLimit
from markets.rules.layers import FMM, IFM, RTD, Dispatches, Layer, check_sequence
from markets.rules.products import CAISO_ANCILLARY, ENERGY, PRICE_COLUMNS, Ancillary, Direction, Lifetime, Product
from markets.rules.rule_set import RuleSet
from scenarios.schema.base import Day, Name, NonNegative, Number, Share, Spec
from scenarios.schema.market import Clock, RuleKeys, seconds_of
from scenarios.schema.prices import Currency, StepMinutes, Zone

FORMAT_VERSION = 1
_MOST_LAYERS, _MOST_PRODUCTS = 8, 24
# Keys become parts of charges and the columns of exports, where these words already mean something.
_TAKEN = {
    *(set(PRICE_COLUMNS) - set(CAISO_ANCILLARY.names)),
    *("available", "buy", "caveat", "cost", "currency", "high", "interval_end", "interval_start", "low", "market"),
    *("metered", "node", "rules", "sell", "start_s", "synthetic", "timezone", "uninstructed", "unit", "virtual"),
}


def _key(name: str) -> str:
    if not (name.isascii() and name.isidentifier() and name.islower() and name[0].isalpha() and len(name) <= 30):
        raise ValueError("write a key of up to 30 lower-case letters, digits and underscores, a letter first")
    if name in _TAKEN or name.endswith(("energy", "_fee", "no_pay")) or name.startswith(("virtual_", "dso")):
        raise ValueError("that word has another meaning in ledgers and exports. Choose another key")
    return name


Key = Annotated[str, AfterValidator(_key)]
Lead = Annotated[Number, Field(ge=0, le=720)]


class LayerSpec(Spec):
    """With `close` and `publish`, one auction on the day before. With the keys in minutes, one for each interval."""

    title: Name | None = None
    step_min: StepMinutes
    close: Clock | None = None
    publish: Clock | None = None
    close_min: Lead | None = None
    run_min: Lead | None = None
    # Before the interval's start, or before its end. A negative number is after it.
    publish_min: Annotated[Number, Field(ge=-660, le=720)] | None = None
    publish_from: Literal["start", "end"] = "start"
    shares_bid_with: Key | None = None
    dispatches: Dispatches = "always"
    settles_at: Key | None = None
    buys_back: bool = False
    ancillary_from: Day | None = None

    @property
    def daily(self) -> bool:
        return self.close is not None or self.publish is not None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.daily:
            needed = ["close", "publish"]
            for key in sorted(self.model_fields_set - {"title", "step_min", "ancillary_from", *needed}):
                raise ValueError(f"{key} is for a real-time layer, and close and publish for a daily one. Remove one")
        else:
            needed = ["run_min", "publish_min", *([] if self.shares_bid_with else ["close_min"])]
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing. Add it")
        if self.shares_bid_with and self.close_min is not None:
            raise ValueError(f"close_min is that of {self.shares_bid_with}, whose bid it shares. Remove it")
        return self


class ProductSpec(Spec):
    title: Name | None = None
    direction: Direction
    bought_in: Annotated[tuple[Key, ...], Field(min_length=1)]
    regulation: bool = False
    offline: bool = False
    duration_h: Annotated[NonNegative, Field(le=24)] | None = None
    day_ahead_duration_h: Annotated[NonNegative, Field(le=24)] | None = None
    stands_in_for: Key | None = None
    joins: tuple[Key, ...] = ()
    first_day: Day | None = Field(None, alias="from")
    last_day: Day | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.offline and (self.regulation or self.direction != "up"):
            raise ValueError('offline needs direction = "up" and no regulation, as a unit that is off can only start')
        if self.joins and (self.direction != "both" or len(set(self.joins)) != 2):
            raise ValueError('joins names the two one-way halves of a product with direction = "both"')
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"from ({self.first_day}) is after to ({self.last_day}). Correct one")
        return self

    def lifetime(self, name: str) -> Lifetime:
        return Lifetime(name, *(day.isoformat() if day else "" for day in (self.first_day, self.last_day)))

    def product(self, name: str) -> Product:
        return Product(
            name,
            self.title or name,
            self.direction,
            regulation=self.regulation,
            offline=self.offline,
            day_ahead_h=self.duration_h if self.day_ahead_duration_h is None else self.day_ahead_duration_h,
            real_time_h=self.duration_h,
            stands_in_for=self.stands_in_for,
            joins=self.joins,
        )


class LimitSpec(Spec):
    first_day: Day | None = Field(None, alias="from")
    layers: tuple[Key, ...] = ()
    bid_floor: Number | None = None
    bid_cap: Number | None = None

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.bid_floor is None and self.bid_cap is None:
            raise ValueError("set bid_floor or bid_cap")
        return self

    def limit(self) -> BidLimit:
        first_day = self.first_day.isoformat() if self.first_day else ""
        return BidLimit(first_day, tuple(name.upper() for name in self.layers), self.bid_floor, self.bid_cap)


class RuleSetFile(RuleKeys):
    format: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    name: Name
    title: str = ""
    timezone: Zone | None = None
    currency: Currency | None = None
    # A floor or cap that is left out is none.
    bid_floor: Number = -NO_CAP
    bid_cap: Number = NO_CAP
    reserve_bid_cap: NonNegative = NO_CAP
    # Nor do CAISO's limits on ancillary awards hold unless they are written.
    fmm_reserve_share: Share = 1.0
    energy_bid_share: Share = 0.0
    limits: Annotated[tuple[LimitSpec, ...], Field(max_length=1000)] = ()
    layers: Annotated[dict[Key, LayerSpec], Field(min_length=1, max_length=_MOST_LAYERS)]
    products: Annotated[dict[Key, ProductSpec], Field(max_length=_MOST_PRODUCTS)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_order()
        self._check_layer_references()
        self._check_products()
        self._check_limits()
        self._check_times()
        return self

    def rule_set(self) -> RuleSet:
        keys: dict[str, Any] = {name: self.rule(name) for name in RuleKeys.model_fields}
        dated = tuple(spec.lifetime(name) for name, spec in self.products.items() if spec.first_day or spec.last_day)
        rules = Rules(
            **keys,
            name=self.name,
            ancillary=Ancillary(tuple(spec.product(name) for name, spec in self.products.items())),
            limits=tuple(sorted((spec.limit() for spec in self.limits), key=lambda limit: limit.first_day)),
            lifetimes=dated or None,
        )
        return RuleSet(rules, tuple(map(self._layer, self.layers)), self.title, self.timezone, self.currency)

    def _layer(self, key: str) -> Layer:
        spec, step_s = self.layers[key], 60 * self.layers[key].step_min
        if spec.close is not None and spec.publish is not None:
            times_s = seconds_of(spec.close), seconds_of(spec.close), seconds_of(spec.publish)
        else:
            close_min = self.layers[spec.shares_bid_with or key].close_min
            close_s, run_s, publish_s = (
                round(60 * (lead or 0)) for lead in (close_min, spec.run_min, spec.publish_min)
            )
            times_s = close_s, run_s, publish_s - step_s * (spec.publish_from == "end")
        return Layer(
            key.upper(),
            key.upper(),
            step_s,
            *times_s,
            products=(ENERGY, *(name for name, product in self.products.items() if key in product.bought_in)),
            title=spec.title or key.upper(),
            daily=spec.daily and key.upper() != IFM,
            shares_bid_with=(spec.shares_bid_with or "").upper(),
            dispatches=spec.dispatches,
            settles_at=(spec.settles_at or "").upper(),
            buys_back=spec.buys_back,
            ancillary_from=spec.ancillary_from.isoformat() if spec.ancillary_from else "",
        )

    def _check_order(self) -> None:
        """Layers run in the order of the file. The three usual keys keep their meaning, as price files use them."""
        keys = list(self.layers)
        for place, (key, spec) in enumerate(self.layers.items()):
            name, fault = key.upper(), None
            if key == "regulation" or key in self.products:
                fault = "that key is a product's. Choose another"
            elif name == IFM and (place or not spec.daily):
                fault = "it is the day-ahead market, so it comes first and has close and publish"
            elif name in (FMM, RTD) and spec.daily:
                fault = "it is a real-time market. Give it close_min, run_min and publish_min"
            elif name == RTD and key != keys[-1]:
                fault = "it is the last dispatch, so it comes last in the file"
            elif spec.daily and name != IFM and not (place and self.layers[keys[place - 1]].daily):
                fault = "a further daily auction comes after layers.ifm and before the real-time layers"
            elif place and self.layers[keys[place - 1]].step_min % spec.step_min:
                fault = f"its step_min must divide that of layers.{keys[place - 1]}, which runs before it"
            if fault:
                raise ValueError(f"layers.{key}: {fault}")
        if self.layers[keys[-1]].dispatches == "never":
            raise ValueError(f"layers.{keys[-1]}.dispatches: the last layer must dispatch. Remove the key")

    def _check_layer_references(self) -> None:
        earlier: dict[str, LayerSpec] = {}
        for key, spec in self.layers.items():
            for field in ("shares_bid_with", "settles_at"):
                if (other := getattr(spec, field)) is None:
                    continue
                if other not in earlier:
                    problem = f"'{other}' is no earlier real-time layer. {suggest(other, earlier)}"
                    raise ValueError(f"layers.{key}.{field}: {problem}")
                if further := getattr(earlier[other], field):
                    raise ValueError(f"layers.{key}.{field}: {other} itself names {further}. Name that one")
            if not spec.daily:
                earlier[key] = spec

    def _check_products(self) -> None:
        joined = [part for spec in self.products.values() for part in spec.joins]
        for key, spec in self.products.items():
            self._check_layers(spec.bought_in, f"products.{key}.bought_in")
            for part in spec.joins:
                if part in self.products or joined.count(part) > 1:
                    raise ValueError(f"products.{key}.joins: {part} is sold already. Remove one")
            chain = [key]
            while (lesser := self.products[chain[-1]].stands_in_for) is not None:
                where = f"products.{chain[-1]}.stands_in_for"
                if lesser not in self.products:
                    raise ValueError(f"{where}: there is no product '{lesser}'. {suggest(lesser, self.products)}")
                if lesser in chain:
                    raise ValueError(f"{where}: {' to '.join([*chain, lesser])} is a circle. Remove one")
                if self.products[chain[-1]].direction not in ("both", self.products[lesser].direction):
                    raise ValueError(f"{where}: {lesser} goes another way. Remove the key")
                chain.append(lesser)

    def _check_limits(self) -> None:
        for number, spec in enumerate(self.limits):
            self._check_layers(spec.layers, f"limits.{number}.layers")
        rule_set = self.rule_set()
        real_time = [layer.name for layer in rule_set.layers if not layer.day_ahead]
        for number, spec in enumerate(self.limits):
            for names in (*([name] for name in rule_set.layer_names), real_time or [IFM]):
                rules = rule_set.rules.at(names, spec.first_day or date.min)
                if rules.bid_floor >= rules.bid_cap:
                    raise ValueError(f"limits.{number}: it leaves {names[0].lower()} no bid_floor below its bid_cap")

    def _check_times(self) -> None:
        """Each layer by itself, and each after the one that dispatches before it."""
        layers = self.rule_set().layers
        for layer in layers:
            check_sequence([layer], f"[layers.{layer.name.lower()}]")
        for number, later in enumerate(layers):
            before = [layer for layer in layers[:number] if layer.dispatches == "always"][-1:]
            if later.dispatches != "never":
                check_sequence([*before, replace(later, dispatches="always")], f"[layers.{later.name.lower()}]")

    def _check_layers(self, names: tuple[str, ...], where: str) -> None:
        for name in names:
            if name not in self.layers:
                raise ValueError(f"{where}: there is no layer '{name}'. {suggest(name, self.layers)}")
