"""From price files and DataFrames, in any layout, to one series for each market and node."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from markets.calendar import Calendar
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.layers import FMM, RTD, layer_rank
from markets.rules.products import is_ancillary_column
from markets.rules.rule_set import CAISO, GENERIC
from scenarios.inputs import expand
from scenarios.prices.layouts import PLAIN, recognise
from scenarios.prices.layouts.nordpool import is_portal_json
from scenarios.prices.merge import SeriesMerger
from scenarios.prices.names import is_caiso_node, usual_rules
from scenarios.prices.opening import is_document, is_other_disclosure, price_tables
from scenarios.prices.pieces import Piece, split
from scenarios.prices.price_set import PriceSet, match_node
from scenarios.prices.regions import attach
from scenarios.prices.rows import REAL_TIME, SYSTEM, NotPricesError, Rows, listed
from scenarios.prices.unbought import without_unbought
from scenarios.prices.zones import ZoneEvidence
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, as_table
from scenarios.tables.sources import Source, sources

UNNAMED = "unnamed"


class NoPricesError(InputError):
    """The tables were read, and hold not one price."""


def read_prices(spec: PricesSpec, frames: Sequence[pd.DataFrame] = (), nodes: Collection[str] = ()) -> PriceSet:
    """Merge the files of a [prices] table and any DataFrames. With `nodes`, the others are not kept."""
    reading = _fed(PriceReader(spec, nodes), spec, frames)
    if {"settles", "overrides"} <= reading.stamp_flags:
        # The flag was meant for the tables that need it, and must not move those that name their stamps.
        reading = _fed(PriceReader(spec, nodes, names_win=True), spec, frames)
    prices = reading.finish()
    return without_unbought(prices, (spec.rule_set or load_rule_set(prices.rules)).rules)


def _fed(reading: "PriceReader", spec: PricesSpec, frames: Sequence[pd.DataFrame]) -> "PriceReader":
    for path in expand(spec.files):
        for source in sources(path):
            is_named = source.label == str(path) and path in spec.files
            if is_document(source.label) and not (is_named or is_portal_json(source)):
                reading.notes.add("unused_data", f"{source.label} is not a table, and is left out.")
            elif is_other_disclosure(source.label) and (source.label != str(path) or path not in spec.files):
                reading.notes.add("unused_data", "Of ERCOT's disclosure, only the DAM's resource data hold prices.")
            else:
                reading.add_source(source)
    for number, frame in enumerate(frames, 1):
        reading.add_table(as_table(frame, "the DataFrame" if len(frames) == 1 else f"DataFrame {number}"))
    return reading


class PriceReader:
    """Takes tables one at a time, keeping only their prices."""

    def __init__(self, spec: PricesSpec, nodes: Collection[str] = (), names_win: bool = False) -> None:
        self._spec, self._nodes, self._names_win = spec, list(nodes), names_win
        self._wanted = {node.casefold() for node in nodes}
        # Prices without a node's name take the one that is asked for.
        self._unnamed = spec.node or (self._nodes[0] if len(self._nodes) == 1 else UNNAMED)
        self._pieces: dict[tuple[str, str], list[Piece]] = defaultdict(list)
        self._zones = ZoneEvidence()
        self._currencies: dict[str, str] = {}
        self._energy_nodes: set[str] = set()
        self._spellings: dict[str, str] = {}
        self._layouts: dict[str, str] = {}
        self._empty: list[str] = []
        # Tables that are not used: a report's other sections, and those without a node that is asked for.
        self._sections: dict[str, None] = {}
        self._unused: list[str] = []
        self._rules: set[str] = set()
        self._synthetic = False
        # What the tables say of their markets, and what --stamps did to them.
        self._markets: set[str] = set()
        self.stamp_flags: set[str | None] = set()
        self.notes = Notes()

    def add_source(self, source: Source) -> None:
        refusals, count = [], 0
        for table in price_tables(source, self._spec):
            count += bool(len(table))
            try:
                self.add_table(table)
            except NotPricesError as refusal:
                refusals.append((table, refusal))
        if refusals and len(refusals) == count:
            raise refusals[0][1]
        self.notes += [
            Note("unused_data", f"{table.label} holds no prices, and is left out.")
            for table, _ in refusals
            if not table.section
        ]
        self._sections |= dict.fromkeys(table.section for table, _ in refusals if table.section)

    def add_table(self, table: Table) -> None:
        if not len(table):
            self._empty += [] if table.section else [table.label]
            return
        self._layouts[table.label], found = recognise(table, self._spec)
        if self._names_win and any(rows.times.flag == "overrides" for rows in found):
            found = recognise(table, self._spec.model_copy(update={"stamps": None}))[1]
            text = "--stamps does not apply to a table that says whether its stamps are starts or ends."
            self.notes.add("unused_setting", text)
        if not sum(map(self._add, found)):
            self._unused.append(table.label)

    def finish(self) -> PriceSet:
        nodes = self._chosen_nodes()
        currency = self._currency()
        zone, zone_notes = self._zone(currency)
        merger, series = SeriesMerger(Calendar(zone), self._spec.duplicates), []
        for node, market in sorted(self._pieces, key=lambda pair: (pair[0], layer_rank(pair[1]))):
            if merged := merger.merge(self._pieces.pop((node, market)), node):
                series.append(merged)
        attached, region_notes, unplaced = self._attached(series, nodes)
        placed = {one.node for one in attached}
        regions = [one for one in series if unplaced and one.node not in placed and "lmp" not in one.columns]
        if not self._currencies and not self._spec.currency and not zone.startswith(("America/", "US/", "Etc/", "UTC")):
            text = "The files name no currency, so figures are labelled USD. To change that, set --currency."
            self.notes.add("assumed_currency", text)
        notes = [
            *self.notes,
            *self._left_out(),
            *zone_notes,
            *merger.notes,
            *region_notes,
            *[Note("data_left_out", why) for why in unplaced.values()][:1],
        ]
        rules = self._told_rules() or usual_rules(zone, currency, nodes)
        is_guess = rules == CAISO and not (self._spec.rule_set or self._told_rules() or any(map(is_caiso_node, nodes)))
        if is_guess and PLAIN in self._layouts.values():
            text = (
                "A plain table does not say whose market it is. Dollars on Pacific time are taken as CAISO's. "
                "If not, set --rules."
            )
            notes.append(Note("assumed_rules", text))
        return PriceSet(
            tuple(attached),
            zone,
            currency,
            self._synthetic,
            tuple(dict.fromkeys(notes)),
            rules,
            self._layouts,
            unplaced,
            tuple(regions),
        )

    def _told_rules(self) -> str:
        told = self._rules - {""}
        return GENERIC if len(told) > 1 else min(told, default="")

    def _zone(self, currency: str) -> tuple[str, list[Note]]:
        if not self._spec.timezone:
            rule_set = self._spec.rule_set or load_rule_set(self._told_rules() or GENERIC)
            return self._zones.zone(currency, rule_set.timezone)
        zone = Calendar(self._spec.timezone).timezone
        if clock := {"EST": "America/New_York", "MST": "America/Denver"}.get(zone):
            text = f"{zone} keeps standard time all year. For a clock with summer time, set --timezone {clock}."
            return (zone, [Note("assumed_times", text)])
        return zone, []

    def _left_out(self) -> Iterator[Note]:
        wanted = f" at {' or '.join(self._nodes)}" if self._nodes else ""
        if labels := [*self._empty, *self._unused]:
            more = f" and {len(labels) - 5:,} more" * (len(labels) > 5)
            yield Note("unused_data", f"Not used, for lack of any price{wanted}: {', '.join(labels[:5])}{more}.")
        if self._sections:
            yield Note("unused_data", f"The reports' other tables are not used: {listed(list(self._sections))}.")
        if self._spec.stamps and not any(self.stamp_flags):
            text = "--stamps is not used, as the files' layout tells whether their stamps are starts or ends."
            yield Note("unused_setting", text)
        if asked := self._spec.file_market:
            meant = {REAL_TIME, FMM, RTD} if asked == "rt" else {asked.upper()}
            if self._markets.isdisjoint({"", *meant}):
                text = f"--file-market is not used, as the files tell their market: {listed(sorted(self._markets))}."
                yield Note("unused_setting", text)

    def _add(self, rows: Rows) -> bool:
        """Whether any of the rows are kept."""
        if "lmp" in rows.columns:
            priced = pd.unique(rows.node.codes[~pd.isna(rows.columns["lmp"])])
            self._energy_nodes.update(self._spelled(rows.node.names[code] or self._unnamed) for code in priced)
        pieces = list(split(rows, self._spec, self._is_wanted))
        for piece in pieces:
            node = piece.node or (SYSTEM if all(map(is_ancillary_column, piece.columns)) else self._unnamed)
            self._pieces[self._spelled(node), piece.market].append(piece)
            self.notes += piece.notes
        if pieces:
            self._zones.add(rows)
            self._rules.add(rows.rules)
            self._markets.update(rows.market.names)
            self.stamp_flags.add(rows.times.flag)
            self._synthetic |= rows.synthetic
            self.notes += [note for note in (*rows.times.notes, *rows.notes) if note not in self.notes[-20:]]
            if rows.currency:
                self._currencies.setdefault(rows.currency, rows.table.label)
        return bool(pieces)

    def _spelled(self, node: str) -> str:
        """Names that differ only in letter case are one node, spelled as it first was."""
        return self._spellings.setdefault(node.casefold(), node)

    def _is_wanted(self, node: str) -> bool:
        return not self._wanted or (node or self._unnamed).casefold() in self._wanted

    def _chosen_nodes(self) -> list[str]:
        """The nodes with energy prices. Files of ancillary prices alone have none."""
        if self._energy_nodes:
            return sorted({match_node(node, self._energy_nodes) for node in self._nodes} or self._energy_nodes)
        if any(is_ancillary_column(name) for pieces in self._pieces.values() for x in pieces for name in x.columns):
            return []
        label = next(iter([*self._layouts, *self._empty]), "")
        if not label:
            raise InputError("no prices are given. Name a price file, or a folder that holds some.")
        if self._pieces:
            raise InputError(f"{label} holds components of the LMP, but not the LMP itself. Add the file that does.")
        raise NoPricesError(
            f"{label} holds no {'prices' if self._layouts else 'rows of data'}. Check it, or download it again."
        )

    def _attached(
        self, series: list[PriceSeries], nodes: list[str]
    ) -> tuple[list[PriceSeries], list[Note], dict[str, str]]:
        if not series:
            raise InputError(f"{next(iter(self._layouts))} holds no whole interval. Add more prices.")
        if not nodes and not self._nodes:
            return series, [], {}
        places = {one.node for one in series}
        nodes = nodes or [
            next((name for name in places if name.casefold() == node.casefold()), node) for node in self._nodes
        ]
        attached, notes, unplaced = attach(series, nodes, self._spec.region)
        for node in set(nodes) - {one.node for one in attached}:
            raise InputError(f"the prices hold no node '{node}'. {unplaced.get(node) or suggest(node, places)}")
        return attached, notes, unplaced

    def _currency(self) -> str:
        """A dollar sign alone does not say whose dollars, so only USD gives way to --currency."""
        stated = dict(self._currencies)
        if self._spec.currency:
            if self._spec.currency in ("CAD", "AUD", "NZD", "SGD", "MXN"):
                stated.pop("USD", None)
            stated.setdefault(self._spec.currency, "--currency")
        if len(stated) > 1:
            (one, label), (other, other_label) = list(stated.items())[:2]
            raise InputError(
                f"{label} is in {one} and {other_label} in {other}. Nothing is converted: keep one currency."
            )
        return next(iter(stated), "USD")
