"""Time and memory of settling one battery from an invented month of ERCOT's SCED disclosure of 300.

python -m benchmarks.disclosure [DAYS]

It needs 3.5 GB of temporary disk. The month is read as a folder of days, and then as one file.
"""

import shutil
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from benchmarks.measure import command

UNITS, RUNS_A_DAY, PRICE = 300, 288, 40.0
FIRST = datetime(2026, 1, 1)
CURVES = {"SCED1 Curve": 35, "SCED2 Curve": 35, "Submitted TPO": 10}
POINTS = [f"{name}-{of}{n}" for name, count in CURVES.items() for n in range(1, count + 1) for of in ("MW", "Price")]
SERVICES = ("NSPIN", "RRSFFR", "RRSPFR", "RRSUFR", "ECRS", "REGUP", "REGDN")
OTHERS = ["Output Schedule", "HSL", "HDL", "LSL", "LDL", "Ramp Rate Up", "Ramp Rate Down", "Minimum SOC", "Maximum SOC"]
OTHERS += ["Start Up Cold Offer", "Start Up Hot Offer", "Start Up Inter Offer", "Min Gen Cost", "State of Charge"]
OTHERS += [f"AS Capability {name}" for name in SERVICES]
COLUMNS = ["SCED Time Stamp", "Repeated Hour Flag", "QSE", "DME", "Resource Name", "Resource Type", *POINTS, *OTHERS]
COLUMNS += [*(f"AS Awards {name}" for name in SERVICES), "Base Point", "Telemetered Net Output"]


def quoted(cells: list[str]) -> str:
    return ",".join(f'"{cell}"' for cell in cells)


def write(folder: Path, days: int) -> None:
    """Unit n always puts out n / 10 MW."""
    random, rests = Random(0), []
    for unit in range(UNITS):
        curves = [f"{random.uniform(-250, 2000):.2f}" if place % 70 < 12 else "0" for place in range(len(POINTS))]
        others = [f"{random.uniform(0, 100):.3f}" for _ in OTHERS]
        cells = ["N", "QMADEUP", "YMADEUP", f"MADEUP{unit:03}_ESR1", "ESR", *curves, *others, *[""] * len(SERVICES)]
        rests.append(quoted([*cells, str(unit / 10), str(unit / 10)]))
    for day in range(days):
        with (folder / f"60d_ESR_Data_in_SCED-{day:02}.csv").open("w") as file:
            print(quoted(COLUMNS), file=file)
            for run in range(RUNS_A_DAY):
                at = FIRST + timedelta(days=day, minutes=5 * run, seconds=random.randint(10, 30))
                stamp = f'"{at:%m/%d/%Y %H:%M:%S}",'
                file.writelines(f"{stamp}{rest}\n" for rest in rests)


def join(folder: Path, path: Path) -> None:
    with path.open("wb") as month:
        for place, day in enumerate(sorted(folder.iterdir())):
            with day.open("rb") as file:
                header = file.readline()
                month.write(b"" if place else header)
                shutil.copyfileobj(file, month)
            day.unlink()


def measure(label: str, prices: Path, schedule: Path, days: int) -> None:
    cost = command("settle", prices, "--schedule", schedule, "--resource", "MADEUP150_ESR1", "--json")
    if abs(cost.json["resources"]["actual"]["net_revenue"] - 15 * 24 * days * PRICE) > 0.01:
        raise RuntimeError(f"{label}: 15 MW at {PRICE:g} a MWh was not settled for {days} days")
    print(f"{label}: {cost.cpu_s:.1f} CPU s, {cost.peak_mb:.0f} MB", flush=True)


def main() -> None:
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 31
    with tempfile.TemporaryDirectory() as name:
        folder, month, prices = (Path(name) / part for part in ("sced", "month.csv", "prices.csv"))
        folder.mkdir()
        write(folder, days)
        starts = (FIRST + timedelta(minutes=5 * run) for run in range(days * RUNS_A_DAY))
        rows = (f"{at.isoformat()}-06:00,RTD,HB_NORTH,{PRICE}\n" for at in starts)
        prices.write_text("interval_start,market,node,lmp\n" + "".join(rows))
        size_gb = sum(path.stat().st_size for path in folder.iterdir()) / 1e9
        print(f"{days * RUNS_A_DAY * UNITS:,} rows of {len(COLUMNS)} columns, {size_gb:.1f} GB")
        measure("A folder of days", prices, folder, days)
        join(folder, month)
        measure("One file", prices, month, days)


if __name__ == "__main__":
    main()
