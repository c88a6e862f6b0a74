"""Records what a checkout gives, through the public interface alone. PYTHONPATH picks the checkout.

python tests/compatibility/pin.py dump FOLDER [NAME...]    each bundled scenario's ledger, summary and value, exactly
python tests/compatibility/pin.py diff FOLDER FOLDER       every difference between two dumps, to the last digit
python tests/compatibility/pin.py bundled FOLDER           pin the scenarios of a dump that have no pin yet
python tests/compatibility/pin.py stored FOLDER            add stored runs, and what they give, to a folder of inputs/
"""

import contextlib
import difflib
import io
import json
import lzma
import shutil
import sys
import tempfile
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice
from pathlib import Path

import pandas as pd

import tradeday
from tests.support import cli, price_frame

HERE = Path(__file__).resolve().parent
BUNDLED = HERE / "bundled"
STUDY = HERE / "format-2" / "study"
SCENARIOS = ("battery", "site", "chp", "iso", "feeder")
UNFINISHED = ("site", "chp")
TABLES = ("ledger", "dispatch", "prices", "bids", "awards", "statement", "daily", "monthly", "readings", "events")
PROJECTS = {"battery": "--resource main", "site": "--set fade_per_year=0", "settled": "--resource actual"}

BATTERY = "inputs/prices.csv --power-mw 1 --energy-mwh 4"
DAY = f"{BATTERY} --from 2025-06-03 --markets ifm"
SITE = "--solar inputs/solar.csv --solar-mw 2 --interconnection-mw 1.5"
CONTRACTS = (
    "--set battery.mpc.resource_adequacy.price_per_kw_month=8 --set battery.mpc.revenue_floor.floor_per_kw_year=40"
)
COMMANDS = {
    "run": "run inputs/day.toml",
    "backtest": f"backtest {BATTERY} --from 2025-06-03 --strategy mpc --strategy threshold",
    "backtest site": f"backtest {DAY} {SITE}",
    "backtest contracts": f"backtest {DAY} --strategy mpc --products energy,reg_up,spin {CONTRACTS}",
    "value": f"value {BATTERY} --products energy,reg_up,spin",
    "value matrix": f"value {BATTERY} --from 2025-06-03 --matrix",
    "value site": f"value {DAY} {SITE}",
    "value chp": "value inputs/chp.toml --to 2025-06-02",
    "prices check": "prices check inputs/prices.csv",
    "prices fetch": "prices fetch --node N --from 2025-06-02 --to 2025-06-02 --markets ifm --products energy --out got",
    "clear": "clear inputs/case.m",
    "clear commitment": "clear inputs/commitment.json",
    "sweep": f"sweep {DAY} --vary duration_h=2,4 --jobs 1",
    "screen": f"screen {DAY} --backtest 1 --jobs 1",
    "project": "project runs/battery --resource main --terms inputs/terms.toml --set fade_per_year=0 --jobs 1",
    "bid": f"bid {BATTERY} --at 2025-06-03T09:30 --soc-mwh 2",
    "settle": f"settle {BATTERY} --schedule inputs/meter.csv --statement inputs/statement.csv",
    "audit": "audit runs/battery",
}


def as_json(thing):
    return json.dumps(thing, indent=1, default=str) + "\n"


def ledger_text(run):
    """With every digit of each number."""
    return run.ledger().to_csv(index=False, lineterminator="\n")


def dump(folder, *names):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    print("tradeday of", Path(tradeday.__file__).parent.parent)
    for name in names or tradeday.examples():
        start = time.process_time()
        run = tradeday.run(name)
        (folder / f"{name}.ledger.csv").write_text(ledger_text(run))
        (folder / f"{name}.summary.json").write_text(as_json(run.summary))
        ran = time.process_time()
        valued = cli("value", name, "--json")
        refused = valued.code == 2
        (folder / f"{name}.value.json").write_text(as_json({"refused": valued.err} if refused else valued.json))
        print(f"{name}: run {ran - start:.1f}, value {time.process_time() - ran:.1f} CPU s", flush=True)


def diff(first, second):
    """Exits with 1 unless both hold the same files with the same content. The order of JSON keys is free."""
    names = sorted({path.name for folder in (first, second) for path in Path(folder).iterdir()})
    differing = 0
    for name in names:
        old, new = (lines_of(Path(folder, name)) for folder in (first, second))
        if old != new:
            differing += 1
            print(*islice(difflib.unified_diff(old, new, f"{first}/{name}", f"{second}/{name}", n=0), 40), sep="\n")
    print(f"{differing} of {len(names)} files differ")
    sys.exit(1 if differing or not names else 0)


def lines_of(path):
    if not path.exists():
        return []
    if path.suffix == ".json":
        return sorted(f"{key} = {value!r}" for key, value in leaves(json.loads(path.read_text())))
    return path.read_text().splitlines()


def leaves(thing, path=""):
    if isinstance(thing, dict | list) and thing:
        for key, inner in thing.items() if isinstance(thing, dict) else enumerate(thing):
            yield from leaves(inner, f"{path}.{key}")
    else:
        yield path, thing


def bundled(folder):
    BUNDLED.mkdir(exist_ok=True)
    for path in Path(folder).iterdir():
        content, name = path.read_bytes(), path.name
        if path.suffix == ".csv":
            content, name = lzma.compress(content), f"{name}.xz"
        elif "refused" in json.loads(content):
            continue
        with contextlib.suppress(FileExistsError), (BUNDLED / name).open("xb") as file:
            file.write(content)


def key_paths(thing, path=""):
    """Such as `series[].node`. A key that is a file's whole path is written `*`."""
    if isinstance(thing, list):
        return {found for inner in thing for found in key_paths(inner, f"{path}[]")}
    if isinstance(thing, dict):
        paths = {f"{path}.{'*' if Path(key).is_absolute() else key}".lstrip("."): inner for key, inner in thing.items()}
        return {found for key, inner in paths.items() for found in {key} | key_paths(inner, key)}
    return set()


def printed_keys(name):
    """Run one of COMMANDS in the working folder, which is an unpacked study."""
    if name != "prices fetch":
        return key_paths(cli(*COMMANDS[name].split(), "--json").json)
    with mock_oasis() as url:
        return key_paths(cli(*COMMANDS[name].split(), "--base-url", url, "--json").json)


@contextlib.contextmanager
def mock_oasis():
    """Serves one invented day of day-ahead prices on loopback."""
    stamps = pd.date_range("2025-06-02 07:00", periods=25, freq="h").strftime("%Y-%m-%dT%H:%M:%S-00:00")
    table = pd.DataFrame({"INTERVALSTARTTIME_GMT": stamps[:-1], "INTERVALENDTIME_GMT": stamps[1:]})
    table = table.assign(MARKET_RUN_ID="DAM", NODE="N", LMP_TYPE="LMP", XML_DATA_ITEM="LMP_PRC", MW=30)
    body = io.BytesIO()
    with zipfile.ZipFile(body, "w") as archive:
        archive.writestr("prices.csv", table.to_csv(index=False))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body.getvalue())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/oasisapi"
        finally:
            server.shutdown()


def exported(folder, table):
    outcome = cli("export", folder, table)
    assert outcome.code == 0, outcome.err
    return outcome.out


def projected(name, *flags):
    terms = ("--terms", "inputs/terms.toml", "--jobs", 1)
    return cli("project", f"runs/{name}", *PROJECTS[name].split(), *terms, *flags, "--json").json


def played_under(rules):
    reserves = {"nem": [], "nyiso": ["regulation", "spin"]}.get(rules, ["reg_up", "reg_down", "spin", "non_spin"])
    settings = {"market.rules": f"rules/{rules}.toml", "battery.main.products": ["energy", *reserves]}
    return tradeday.run("inputs/day.toml", settings=settings)


def unpack(study, to):
    for path in Path(shutil.copytree(study, to, dirs_exist_ok=True)).rglob("*.xz"):
        path.with_suffix("").write_bytes(lzma.decompress(path.read_bytes()))
        path.unlink()


def stop_after_a_day(done, total):
    if done == 1:
        raise InterruptedError


def write_study():
    """Stored runs take their prices from a seed or a DataFrame, since a file's whole path would be stored."""
    for folder in ("expected", "rules"):
        Path(folder).mkdir()
    Path("inputs/terms.toml").write_text(cli("project", "--example").out)
    ifm = {"lmp": lambda starts: 20 + 3 * abs(starts.hour - 11), "reg_up": 6, "spin": 3}
    prices = price_frame(days=2, IFM=ifm, FMM=ifm | {"lmp": lambda starts: 18 + 2 * starts.hour + starts.minute / 15})
    tradeday.convert_prices(prices, "inputs/prices.csv")
    hours = prices.loc[prices["market"] == "IFM", ["interval_start"]]
    hour = hours["interval_start"].dt.hour
    hours.assign(share=(1 - abs(hour - 12) / 8).clip(lower=0)).to_csv("inputs/solar.csv", index=False)
    meter = hours.assign(ifm_mw=hour.map({11: -1, 22: 0.8}).fillna(0), metered_mw=hour.map({11: -1, 22: 0.7}).fillna(0))
    meter.to_csv("inputs/meter.csv", index=False)
    tradeday.settle(prices, schedule=meter, power_mw=1, energy_mwh=4, out="runs/settled").close()
    Path("inputs/statement.csv").write_text(exported("runs/settled", "statement"))
    for name in SCENARIOS:
        tradeday.run(f"inputs/{name}.toml", out=f"runs/{name}").close()
    for name in UNFINISHED:
        with contextlib.suppress(InterruptedError):
            tradeday.run(f"inputs/{name}.toml", out=f"runs/{name}-unfinished", progress=stop_after_a_day)
    swept = tradeday.sweep("inputs/day.toml", {"battery.main.energy_mwh": [2, 4]}, out="sweep", jobs=1, keep_runs=True)
    expected = {"sweep.json": as_json(swept.summary), "sweep.csv": swept.table.to_csv(index=False)}
    for name in tradeday.rule_sets():
        Path(f"rules/{name}.toml").write_text(cli("rules", name).out)
        expected[f"rules-{name}.ledger.csv"] = ledger_text(played_under(name))
    # What follows writes into the runs' folders, so it works on a copy.
    with tempfile.TemporaryDirectory() as copy, contextlib.chdir(shutil.copytree(".", Path(copy, "study"))):
        for run in Path("runs").iterdir():
            expected[f"{run.name}.summary.json"] = as_json(tradeday.open_run(run).summary)
            expected |= {f"{run.name}.{table}.csv": exported(run, table) for table in TABLES}
        expected |= {f"{name}.project.json": as_json(projected(name)) for name in PROJECTS}
        expected["json-keys.json"] = as_json({name: sorted(printed_keys(name)) for name in COMMANDS})
    for name, text in expected.items():
        Path("expected", name).write_text(text)


def stored(folder):
    folder = Path(folder).resolve()
    if (folder / "expected").exists():
        sys.exit(f"{folder} is pinned already. Copy the hand-written inputs to a new folder.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(shutil.copytree(folder, Path(scratch, "study"))):
        write_study()
        for path in [path for path in Path().rglob("*") if path.is_file() and path.suffix != ".html"]:
            content, to = path.read_bytes(), folder / path
            for place in (tempfile.gettempdir(), Path(tradeday.__file__).parent.parent, sys.prefix):
                assert str(place).encode() not in content, f"{path} holds {place}"
            if len(content) > 4000 and path.suffix in (".csv", ".sqlite"):
                content, to = lzma.compress(content), folder / f"{path}.xz"
            to.parent.mkdir(parents=True, exist_ok=True)
            to.write_bytes(content)


if __name__ == "__main__":
    modes = {"dump": dump, "diff": diff, "bundled": bundled, "stored": stored}
    if len(sys.argv) < 3 or sys.argv[1] not in modes:
        sys.exit(__doc__)
    modes[sys.argv[1]](*sys.argv[2:])
