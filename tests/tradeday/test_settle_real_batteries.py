"""Real batteries, against sums that were made independently. The files are not part of the project."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import tradeday
from markets.calendar import Calendar
from scenarios.renewables.read import OutputReader
from scenarios.schema.renewable import RenewableSpec

SHARED = Path(__file__).parents[3] / "shared"
pytestmark = pytest.mark.skipif(not (SHARED / "actuals").is_dir(), reason="needs the real files in ../shared/actuals")
DAM = "ercot/day-ahead-awards/60d_DAM_ESR_Data-04-FEB-26.csv"
FCAS = ["nem/fcas-2022-01-01/DISPATCHPRICE.csv"], "nem/fcas-2022-01-01/DISPATCHLOAD.csv"
NSW = [f"../prices/recent/nem/NSW1/PRICE_AND_DEMAND_2025{month}_NSW1.csv.gz" for month in ("09", "10")]
SCADA = NSW, "nem/scada-2025-10-01/unit_scada.csv"
GAMBIT = ["ercot/gambit/LMP_HOU.csv.gz", "ercot/gambit/SCED.csv.gz"], "ercot/gambit/ESR_GAMBIT_ESR1.csv.gz"
CASES = {
    "bat-cave": (["ercot/bat-cave/hubavg-rt.csv.gz"], "ercot/bat-cave/sced", "HB_HUBAVG", "BATCAVE_ESR1", 839.93),
    "gambit": (*GAMBIT, "HB_HOUSTON", "GAMBIT_ESR1", 882.98),
    "antl": ([DAM], DAM, "ANTL_ESS_ES1", "ANTL_ESS_ESR1", 7830.17),
    "hornsdale": (*FCAS, "SA1", "HPRG1,HPRL1", -422.91),
    "ballarat": (*FCAS, "VIC1", "BALBG1,BALBL1", -153.64),
    # The independent sums leave out the file's first and last intervals, which are added here by hand.
    "waratah": (*SCADA, "NSW1", "WTAHB1", 37052.32 - 6.62 + 15.27),
    "riverina": (*SCADA, "NSW1", "RESS1", 13330.07 - 3.27 - 3.47),
    "broken-hill": (*SCADA, "NSW1", "BHB1", 4766.55 - 10.38 + 1.20),
    "capital": (*SCADA, "NSW1", "CAPBES1", 8818.97 - 5.20 + 5.19),
    "wandoan": (["nem/wandoan/prices.csv"], "nem/wandoan/scada.csv", "QLD1", None, 47063.47),
}


@pytest.mark.parametrize("battery", CASES)
def test_it_settles_from_the_operators_files(battery):
    prices, schedule, node, unit, right = CASES[battery]
    folder = SHARED / "actuals"
    files = [folder / name for name in prices]
    settled = tradeday.settle(files, folder / schedule, node=node, schedule_options={"resource": unit})
    assert settled.resources["actual"]["net_revenue"] == pytest.approx(right, abs=0.02)


@pytest.mark.parametrize(
    ("prices", "meter", "column", "first", "count", "mean_mw"),
    [
        ("prices-nem.csv", "aemo-unit-scada.csv", "SCADAVALUE", "2024-06-12T14:00Z", 288, 1.0278),
        ("prices-rt.csv", "meter-ercot-sced.csv", None, "2024-06-13T05:00Z", 576, 0.0833),
    ],
)
def test_invented_files_of_operators_are_read_as_expected(prices, meter, column, first, count, mean_mw):
    folder, options = SHARED / "faults/series", {"meter_column": column, "meter_unit": "mw"}
    rows = tradeday.settle(folder / prices, folder / meter, schedule_options=options).dispatch()
    assert (len(rows), rows["interval_start"].iloc[0]) == (count, pd.Timestamp(first))
    assert rows["metered_mw"].mean() == pytest.approx(mean_mw, abs=5e-5)


def test_a_wind_farms_output_is_read_from_aemos_file():
    path = SHARED / "faults/series/aemo-unit-scada.csv"
    spec = RenewableSpec(power_mw=10, file=path, column="SCADAVALUE", unit="mw", resource="MADEUP1")
    reader = OutputReader("wind", spec, Calendar("Australia/Brisbane"), [date(2024, 6, 13)])
    grid, mw = reader.read(path, "SCADAVALUE", False)
    # The 9 MW is read at 08:00Z, so it lifts the interval that ends then and the one that begins then.
    at_s = pd.Timestamp("2024-06-13T08:00Z").timestamp()
    assert grid.starts[-288:][mw[-288:] > 1].tolist() == [at_s - 300, at_s]
    assert mw[-288:].mean() == pytest.approx(1.0278, abs=5e-5)
