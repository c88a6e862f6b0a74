"""PJM Data Miner's LMP feeds: day-ahead, hourly and five-minute real time, or both markets side by side."""

from collections.abc import Iterator

from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.rows import REAL_TIME, Labels, NotPricesError, Rows, prices_in, told_apart
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import EASTERN
from scenarios.tables import Table

_COLUMNS = {
    "lmp": "total_lmp",
    "energy": "system_energy_price",
    "congestion": "congestion_price",
    "loss": "marginal_loss_price",
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start = table.find("datetime_beginning_utc", "datetime_beginning_ept")
    if start is None:
        return
    markets = _price_columns(table)
    if not markets:
        if table.find("itsced_lmp"):
            raise NotPricesError(
                f"{table.label} holds PJM's forecast prices, at which nothing settles. Download rt_fivemin_hrl_lmps."
            )
        if any(word in name.lower() for name in table.columns for word in ("lmp", "price")):
            return
        raise NotPricesError(
            f"{table.label} is a PJM feed without LMPs. Download da_hrl_lmps, rt_hrl_lmps or rt_fivemin_hrl_lmps."
        )
    if current := table.find("row_is_current"):
        # A corrected price leaves its earlier version in the feed.
        table = table.where(~Labels.of(table, current).mask(lambda flag: flag.lower() in ("false", "0")))
        if not len(table):
            raise NotPricesError(f"{table.label} holds only superseded rows. Download it with row_is_current true.")
    name, number = table.find("pnode_name", "name"), table.find("pnode_id")
    times = stamped(table, spec, start, usual="mdy", by=(name, number))
    # The buses of one station share a name.
    nodes = told_apart(table, name, number)
    for market, columns in markets.items():
        prices = prices_in(table, spec, columns)
        yield Rows(table, times, nodes, Labels.all(table, market), prices, EASTERN, "USD", GENERIC)


def _price_columns(table: Table) -> dict[str, dict[str, str | None]]:
    """By market, the column of each price."""
    if unverified := table.find("five_min_rtlmp"):
        # This feed's other price, hourly_lmp, is that of the hour before.
        return {REAL_TIME: {"lmp": unverified}}
    return {
        market: {ours: table.find(f"{theirs}_{suffix}") for ours, theirs in _COLUMNS.items()}
        for suffix, market in (("da", IFM), ("rt", REAL_TIME))
        if table.find(f"total_lmp_{suffix}")
    }
