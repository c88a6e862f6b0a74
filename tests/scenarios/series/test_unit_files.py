"""ERCOT's and AEMO's files on their units, against hand calculations."""

import gzip
import re
import zipfile

import pandas as pd
import pytest

import tradeday
from scenarios.series.layouts import Wanted, series_tables
from scenarios.tables import sources
from tests.scenarios.series.unit_files import SAMPLES, dam, lines, read, records, scada, sced


@pytest.fixture
def saved(tmp_path):
    def save(text, name="units/file.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return save


def meter(path, names=None):
    return read(path, names).measured["metered_mw"]


def instant(text):
    return int(pd.Timestamp(text).timestamp())


def prices(first, count=288, node="N_RN", **columns):
    starts = pd.date_range(first, periods=count, freq="5min")
    return pd.DataFrame({"interval_start": starts, "market": "RTD", "node": node, **columns})


def revenue(settled):
    return settled.resources["actual"]["net_revenue"]


def said(notes, words):
    return any(words in note for note in notes)


class TestErcot:
    def test_a_reading_is_held_until_the_next(self, saved):
        found = meter(saved(sced({"A": lambda n: 10 * (n + 1)}, count=3, late_s=30)))
        # A tenth of each later interval still has the reading before.
        assert found.values.tolist() == pytest.approx([10, 19, 29])
        assert found.first_s == instant("2026-01-05T00:00-06:00")

    def test_readings_every_quarter_hour_fill_it(self, saved):
        assert meter(saved(sced({"A": lambda n: n}, count=2, step_min=15))).values.tolist() == [0, 0, 0, 1, 1, 1]

    def test_a_missing_day_is_a_gap(self, saved):
        saved(sced({"A": lambda n: 1}), "units/5.csv")
        assert len(meter(saved(sced({"A": lambda n: 1}, "2026-01-07")).parent).values) == 2 * 288

    def test_the_flag_tells_the_repeated_hour_in_any_order(self, saved):
        rows = [[f"11/02/2025 01:{m:02}:00", flag, "A", mw] for m in range(0, 60, 5) for flag, mw in ("Y2", "N1")]
        found = meter(saved(lines("SCED Time Stamp,Repeated Hour Flag,Resource Name,Telemetered Net Output", rows)))
        assert (found.first_s, found.values.tolist()) == (instant("2025-11-02T06:00Z"), [1] * 12 + [2] * 12)

    def test_gridstatus_is_read_at_the_runs_own_stamp(self, saved):
        header = "Interval Start,Interval End,SCED Timestamp,Resource Name,Telemetered Net Output,SOC,Min SOC"
        rows = [[f"2026-01-05 00:{m + late:02}:00-06:00" for late in (0, 5, 1)] + ["A", m, 20 - m, 0] for m in (0, 5)]
        found = read(saved(lines(header, rows)), None).measured
        assert found["metered_mw"].values.tolist() == [0, 4]
        assert found["soc_mwh"].values[0] == pytest.approx(16)

    def test_a_generator_and_a_load_are_followed_by_one_unit(self, saved):
        kind = "Resource Type,Telemetered Net Output "
        saved(sced({"A_BES1": lambda n: "PWRSTR,5"}, "2025-12-04", columns=kind), "units/60d_SCED_Gen.csv")
        saved(sced({"A_LD1": lambda n: 2}, "2025-12-04", columns="Real Power Consumption"), "units/60d_Load.csv")
        saved("Interval Time,Resource Code,Interval Value\n12/04/2025,A_BES1,9\n", "units/60d_SCED_SMNE.csv")
        folder = saved(sced({"A_ESR1": lambda n: -1}, "2025-12-05")).parent
        assert meter(folder, "A_BES1,A_LD1,A_ESR1").values.tolist() == [3] * 288 + [-1] * 288
        assert said(read(folder, "A_BES1").notes, "the cost of charging is left out")

    def test_a_day_without_the_load_is_a_gap(self, saved):
        saved(sced({"L": lambda n: 2}, columns="Real Power Consumption"), "units/load.csv")
        assert meter(saved(sced({"G": lambda n: 5}, count=576)).parent, "G,L").values.tolist() == [3] * 288

    def test_the_dam_archive_is_both_prices_and_awards(self, tmp_path):
        with zipfile.ZipFile(path := tmp_path / "dam.zip", "w") as archive:
            archive.writestr(
                "60d_DAM_ESR_Data-06-MAR-26.csv", dam({"A": lambda n: "2,3,1,4", "B": lambda n: "9,9,9,9"})
            )
            archive.writestr("60d_DAM_EnergyBids-06-MAR-26.csv", "Delivery Date,Hour Ending,Bid ID\n01/05/2026,1,x\n")
        settled = tradeday.settle(path, path, schedule_options={"resource": "A"})
        assert revenue(settled) == pytest.approx(24 * (2 * 30.5 + 3 * 5 + (1 + 4) * 2))

    @pytest.mark.parametrize(("priced", "bought_back"), [({"reg_up": 7.0, "spin": 1.0}, 2 * 7 + 5 * 1), ({}, 0)])
    def test_real_time_settles_its_change_from_the_dam(self, saved, priced, bought_back):
        awards = saved(dam({"A": lambda n: "2,3,1,4"}), "units/dam.csv")
        saved(
            sced(
                {"A": lambda n: "6,5,1,"}, columns="Telemetered Net Output,Base Point,AS Awards REGUP,AS Awards RRSPFR"
            )
        )
        real_time = prices("2026-01-05T00:00-06:00", lmp=40.0, **priced)
        settled = tradeday.settle([awards, real_time], awards.parent, schedule_options={"resource": "A"})
        assert revenue(settled) == pytest.approx(24 * (2 * 30.5 + 3 * 5 + 5 * 2 + (6 - 2) * 40 - bought_back))
        assert said(settled.summary["notes"], "Add their real-time prices") == (not priced)

    def test_a_missing_day_of_awards_is_named(self, saved):
        saved(dam({"A": lambda n: "1,0,0,0"}, "01/07/2026"), "units/7.csv")
        assert said(read(saved(dam({"A": lambda n: "1,0,0,0"})).parent, "A").notes, "24 hours have no row")

    def test_awards_are_not_charged_back_from_a_guess_at_the_charge(self, saved):
        path = saved(dam({"A": lambda n: "0,3,0,0"}))
        settled = tradeday.settle(path, path, power_mw=3, energy_mwh=1, twin=False)
        assert revenue(settled) == pytest.approx(24 * 3 * 5)

    def test_gridstatus_prices_with_adders_and_of_services_load_together(self, saved):
        starts = pd.date_range("2026-01-05T06:00Z", periods=12, freq="5min")
        saved(
            lines("interval_start_utc,location,lmp,lmp_with_adders", [[at, "N", 1, 3] for at in starts]), "units/a.csv"
        )
        path = saved(lines("interval_start_utc,as_type,mcpc", [[at, x, 2] for at in starts for x in ("RRS", "REGDN")]))
        found = tradeday.read_prices(path.parent)
        assert found[["lmp", "spin", "reg_down"]].mean().tolist() == [3, 2, 2]


class TestAemo:
    def test_an_interval_is_the_mean_of_its_row_and_the_next_files(self, saved):
        for n in range(3):
            path = saved(scada({"A1": lambda _, n=n: 10 * n}, f"2024-06-13 00:{5 * n + 5:02}", 1), f"units/{n}.csv")
        found = meter(path.parent)
        assert (found.first_s, found.values.tolist()) == (instant("2024-06-13T00:00+10:00"), [5, 15, 20])

    @pytest.mark.parametrize(("names", "mw"), [("ABCG1,ABCL1", 3), ("abcg1,+abcl1", 7), ("ABCG1,-PUMP1", 4)])
    def test_a_load_is_subtracted(self, saved, names, mw):
        path = saved(scada({"ABCG1": lambda n: 5, "ABCL1": lambda n: 2, "PUMP1": lambda n: 1}, count=2))
        assert meter(path, names).values.tolist() == [mw, mw]

    def test_an_intervention_counts_once(self, saved):
        rows = [["2024/06/13 00:05:00", "A1", flag, 4, 9 * flag] for flag in (0, 1)]
        assert meter(saved(lines("SETTLEMENTDATE,DUID,INTERVENTION,INITIALMW,TOTALCLEARED", rows))).values.tolist() == [
            4
        ]

    def test_part_of_a_day_is_settled_without_a_twin(self, saved):
        path, hours = (
            saved(scada({"A1": lambda n: 2}, "2024-06-13 10:05", 36)),
            prices("2024-06-13T11:00+10:00", 24, "SA1", lmp=50.0),
        )
        settled = tradeday.settle(hours, path, power_mw=2, energy_mwh=8, timezone="Australia/Brisbane")
        assert (revenue(settled), settled.twin) == (pytest.approx(2 * 2 * 50), None)
        assert "perfect_foresight_revenue" not in settled.resources["actual"]
        assert said(settled.summary["notes"], "Only 2024-06-13T11:00+10:00 to 2024-06-13T13:00+10:00")
        assert said(settled.summary["notes"], "FCAS and marginal loss factors are left out")

    def test_part_of_a_day_passes_the_audit(self, saved, tmp_path):
        priced = saved(prices("2024-06-13T11:00+10:00", 24, "SA1", lmp=50.0).to_csv(index=False), "prices.csv")
        path = saved(scada({"A1": lambda n: 2}, "2024-06-13 11:05", 24))
        tradeday.settle(priced, path, timezone="Australia/Brisbane", out=tmp_path / "run").close()
        assert tradeday.audit(tmp_path / "run").passed

    def test_a_generators_output_is_given_by_interval(self, saved):
        (found,) = series_tables(saved(scada({"W1": lambda n: 2 * n, "W2": lambda n: 9}, count=2)), Wanted(("W1",)))
        assert (found.unit, found.table.cells[found.column].tolist()) == ("mw", [1, 2])
        assert found.table.cells["interval_start"].iloc[0] == pd.Timestamp("2024-06-13T00:00+10:00")


class TestManyUnits:
    MARKET = sced({f"Unit_{number}": lambda n, number=number: number for number in range(12)})

    def test_only_the_named_one_is_read_to_the_files_end(self, saved):
        assert meter(saved(self.MARKET), "UNIT_1").values.tolist() == [1] * 288

    @pytest.mark.parametrize(
        ("names", "words"), [(None, "Pick one with --resource"), ("UNIT_1,UNTI_2", "mean 'UNIT_2'")]
    )
    def test_a_missing_name_is_refused(self, saved, names, words):
        with pytest.raises(tradeday.InputError, match=words):
            meter(saved(self.MARKET), names)

    def test_a_bad_cell_is_named_by_its_row_in_the_file(self, saved):
        with pytest.raises(tradeday.InputError, match=f"row {12 * 288 + 2},"):
            meter(saved(self.MARKET + "01/06/2026 00:00:00,N,Unit_1,lots\n"), "Unit_1")

    def test_files_that_disagree_are_refused(self, saved):
        saved(sced({"A": lambda n: 1}, count=2), "units/other.csv")
        with pytest.raises(tradeday.InputError, match="two rows of A differ"):
            meter(saved(sced({"A": lambda n: 2}, count=2)).parent)

    def test_plain_rows_of_two_units_are_added_up(self, saved):
        rows = [[f"2026-01-05T00:{m:02}Z", name, mw] for m in (0, 5) for name, mw in (("G", 5), ("L", -2), ("X", 9))]
        assert meter(saved(lines("interval_start,resource,metered_mw", rows)), "G,L").values.tolist() == [3, 3]


SAVINGS = {
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda text: re.sub(r"(?<=\d)\.", ",", text.replace(",", ";")).encode("utf-8-sig"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_it_reads_the_same_however_it_was_saved(saved, tmp_path, monkeypatch, kind, saving):
    monkeypatch.setattr(sources, "_KEPT_BYTES", 100)
    text, names = SAMPLES[kind]
    (tmp_path / "again").write_bytes(SAVINGS[saving](text))
    assert records(tmp_path / "again", names) == records(saved(text), names) != {}


def test_assumed_regulation_energy_is_named():
    hours = pd.date_range("2026-01-05T00:00-06:00", periods=24, freq="h")
    rows = pd.DataFrame({"interval_start": hours, "market": "IFM"})
    uses = {"market.reg_up_use": 0.25}
    priced, awards = rows.assign(node="HB_NORTH", lmp=30.0, reg_up=5.0), rows.assign(product="reg_up", mw=2.0)
    settled = tradeday.settle(priced, awards=awards, settings=uses)
    assert revenue(settled) == pytest.approx(24 * 2 * 5 + 12 * 30)
    assert said(settled.summary["notes"], "assumed regulation energy is added to the awards and settled: 12.0 MWh out")


def test_the_twin_opens_at_the_real_charge_when_energy_is_rated_as_delivered():
    priced = prices("2026-01-05T00:00-06:00", node="HB_NORTH", lmp=30.0)
    keys = {"power_mw": 1, "energy_mwh": 4, "round_trip": 0.81, "initial_soc_mwh": 1.8, "strategy": "threshold"}
    idle = priced[["interval_start"]].assign(metered_mw=0.0)
    settled = tradeday.settle(priced, idle, **keys, settings={"battery.actual.energy_basis": "delivered"})
    assert settled.twin.resources["twin"]["opening_soc_mwh"] == pytest.approx(1.8 / 0.9)
