"""Invented rows in ERCOT's and AEMO's layouts."""

from datetime import datetime, timedelta

from markets.calendar import Calendar
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.rows import OwnFiles, RecordOptions
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec


def lines(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header], *rows])


def sced(units, first="2026-01-05", count=288, columns="Telemetered Net Output ", late_s=0, step_min=5):
    """`units` gives, by name, each run's cells from its number."""
    runs = [datetime.fromisoformat(first) + timedelta(minutes=step_min * n, seconds=late_s) for n in range(count)]
    rows = [
        [f"{at:%m/%d/%Y %H:%M:%S}", "N", name, cells(n)] for n, at in enumerate(runs) for name, cells in units.items()
    ]
    return lines(f"SCED Time Stamp,Repeated Hour Flag,Resource Name,{columns}", rows)


def dam(units, day="01/05/2026"):
    """Each unit's cells are its energy, regulation up, and two kinds of RRS. They are priced at 30, 5 and 2."""
    header = (
        "Delivery Date,Hour Ending,Resource Name,Settlement Point Name,Awarded Quantity,RegUp Awarded,RRSPFR Awarded,"
        "RRSFFR Awarded,Energy Settlement Point Price,RegUp MCPC,RRS MCPC"
    )
    return lines(
        header, [[day, n + 1, name, "N_RN", cells(n), 30.5, 5, 2] for n in range(24) for name, cells in units.items()]
    )


def scada(units, first="2024-06-13 00:05", count=288):
    ends = [datetime.fromisoformat(first) + timedelta(minutes=5 * n) for n in range(count)]
    rows = [
        ["D,DISPATCH,UNIT_SCADA,1", f'"{at:%Y/%m/%d %H:%M:%S}"', name, mw(n)]
        for n, at in enumerate(ends)
        for name, mw in units.items()
    ]
    header = "C,NEMP.WORLD,DISPATCHSCADA,AEMO,PUBLIC\nI,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE"
    return lines(header, [*rows, ['C,"END OF REPORT",9']])


def read(path, names):
    rule_set, calendar = load_rule_set("ercot"), Calendar("America/Chicago")
    files = OwnFiles([path], [], RecordOptions(resource=names))
    return RecordReader(rule_set, rule_set.layers, calendar, PricesSpec(), files).read([""])[""]


def records(path, names):
    found = read(path, names)
    series = {**found.measured, **found.columns, **found.awards}
    return {str(name): (one.step_s, one.start_s.tolist(), one.values.tolist()) for name, one in series.items()}


SAMPLES = {
    "sced": (
        sced(
            {"A_ESR1": lambda n: f"{n - 2.5},{9.5 - n},1.5,{n / 2}", "B_ESR1": lambda n: "1,1,,0"},
            count=6,
            columns="Telemetered Net Output,State of Charge,AS Awards REGUP,Base Point",
            late_s=17,
        ),
        "A_ESR1",
    ),
    "dam": (dam({"A_ESR1": lambda n: f"{n - 2.5},1.5,2,", "B_ESR1": lambda n: "0,0,0,0"}), "A_ESR1"),
    "scada": (scada({"ABCG1": lambda n: n / 2, "ABCL1": lambda n: 1.5, "OTHER1": lambda n: 7}, count=6), "ABCG1,ABCL1"),
}
