"""A small file for each reader of an asset's own records, and a function that gives what is read as plain values."""

from datetime import date

import numpy as np
import pandas as pd

from markets.calendar import Calendar
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.rows import OwnFiles, RecordOptions
from scenarios.actuals.statement import read_statement
from scenarios.renewables.read import OutputReader
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec
from scenarios.schema.renewable import RenewableSpec

DAY, CALENDAR = date(2024, 6, 15), Calendar()
HOURS = pd.date_range(DAY, periods=24, freq="h")
SPEC = PricesSpec(timezone=CALENDAR.timezone)


def output(path):
    grid, mw = OutputReader("solar", RenewableSpec(power_mw=10, file=path), CALENDAR, [DAY]).read(path, None, False)
    return grid.start_s, grid.step_s, np.nan_to_num(mw, nan=-1).tolist()


def records(path):
    rule_set = load_rule_set("caiso")
    found = RecordReader(
        rule_set, rule_set.layers, CALENDAR, SPEC, OwnFiles(schedules=[path], awards=[], options=RecordOptions()), 4
    ).read([""])[""]
    series = {**found.measured, **found.columns, **found.awards}
    return {str(name): (one.step_s, one.start_s.tolist(), one.values.tolist()) for name, one in series.items()}


def statement(path):
    found = read_statement(path, SPEC)
    return found.at_s.tolist(), [found.charges.names[code] for code in found.charges.codes], found.amount.tolist()


# By kind of file: its reader, its header and its rows.
OWN_FILES = {
    "solar": (output, ["time", "Output (MW)"], [[at, 5.25 * (9 < at.hour < 16)] for at in HOURS]),
    "meter": (records, ["interval_start", "metered_mw", "soc_mwh"], [[at, at.hour / 20 - 0.5, 2.5] for at in HOURS]),
    "awards": (
        records,
        ["interval_start", "market", "product", "mw"],
        [[at, "IFM", product, 0.25 + at.hour / 100] for at in HOURS for product in ("energy", "spin")],
    ),
    "statement": (statement, ["interval_start", "charge_code", "amount"], [[at, 6011, at.hour - 9.5] for at in HOURS]),
}


def written(header, rows, delimiter=",", stamp="%Y-%m-%d %H:%M", decimal=".", quote=""):
    def text(cell):
        if isinstance(cell, pd.Timestamp):
            return f"{cell:{stamp}}"
        return str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell)

    return "".join(delimiter.join(f"{quote}{text(cell)}{quote}" for cell in row) + "\n" for row in [header, *rows])
