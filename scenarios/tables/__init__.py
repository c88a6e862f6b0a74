"""Tables as people save them: any usual encoding, delimiter, title rows, number and date spelling."""

from scenarios.tables.files import as_table, read_table, read_tables
from scenarios.tables.instants import instants
from scenarios.tables.numbers import numbers
from scenarios.tables.table import Table, key

__all__ = ["Table", "as_table", "instants", "key", "numbers", "read_table", "read_tables"]
