"""Feeder readers, and linear DistFlow against pandapower's AC power flow."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import tradeday
from scenarios.feeders import BUNDLED
from tests.dso_support import chain, clear, save
from tradeday import InputError

# Ohms and kW, converted by the statements that end MATPOWER's own distribution cases.
CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0   0   0 0   1 1 0 10 1 1   1;
    2 1 800 300 0 0.2 1 1 0 10 1 1.1 0.9;
    3 1 400 100 0 0   1 1 0 10 1 1.1 0.9;
];
mpc.gen = [1 0 0 10 -10 1.02 100 1 10 0];
mpc.branch = [
    1 2 1 2 0 3 0 0 0    0 1;
    3 2 2 1 0 0 0 0 1.05 0 1;
    1 3 1 1 0 0 0 0 0    0 0;
];
Vbase = mpc.bus(1, BASE_KV) * 1e3;
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


def voltages(feeder):
    return tradeday.feeder_power_flow(feeder)[0].set_index("bus").voltage_pu


def ac_voltages(pp, net, **options):
    pp.runpp(net, numba=False, **options)
    return net.res_bus.vm_pu.dropna().rename(str)


def ieee13_network(pp, source_pu):
    """Built from the bundled tables by pandas and pandapower alone."""
    buses, lines = (pd.read_csv(BUNDLED / "ieee13" / f"{name}.csv") for name in ("buses", "lines"))
    net = pp.create_empty_network()
    pp.create_buses(net, 13, buses.kv, index=buses.bus)
    pp.create_ext_grid(net, 1, vm_pu=source_pu)
    for line in lines.itertuples():
        if line.note == "switch":
            pp.create_switch(net, line.from_bus, line.to_bus, "b")
        elif line.to_bus == 4:
            pp.create_transformer_from_parameters(net, 3, 4, 0.5, 4.16, 0.48, 1.1, np.hypot(1.1, 2), 0, 0)
        else:
            pp.create_line_from_parameters(net, line.from_bus, line.to_bus, 1, line.r_ohm, line.x_ohm, 0, 1)
    for bus in buses.dropna(subset="capacitor_kvar").itertuples():
        pp.create_shunt(net, bus.bus, -bus.capacitor_kvar / 1000)
    return net, buses.fillna(0)


def test_ieee13_voltages_are_within_a_hundredth_of_ac_power_flow(pp):
    net, buses = ieee13_network(pp, 1.05)
    pp.create_loads(net, buses.bus, buses.load_kw / 1000, buses.load_kvar / 1000)
    assert (buses.load_kw.sum(), buses.load_kvar.sum()) == (3466, 2102)
    error = (voltages("ieee13") - ac_voltages(pp, net)).abs()
    print(f"ieee13, IEEE loads: largest error {error.max():.4f} p.u.")
    assert error.count() == 13 and error.max() < 0.01
    assert (voltages(net) - voltages("ieee13")).abs().max() < 1e-6


def test_the_auctions_voltages_are_within_a_hundredth_of_ac_power_flow_all_day(pp):
    auction = tradeday.clear_feeder("ieee13-auction", list(tradeday.load_scenario("ieee13-auction").prices.hourly.ifm))
    net, buses = ieee13_network(pp, 1.03)
    pp.create_sgens(net, buses.bus, 0.0, index=buses.bus)
    errors = []
    for hour, dispatch in auction.dispatch.groupby("interval"):
        injected = dispatch.groupby(dispatch.bus.astype(int))[["mw", "mvar"]].sum()
        net.sgen.loc[injected.index, ["p_mw", "q_mvar"]] = injected.to_numpy()
        linear = auction.buses[auction.buses.interval == hour].set_index("bus").voltage_pu
        exact = ac_voltages(pp, net, recycle={"bus_pq": True, "trafo": False, "gen": False} if hour else None)
        errors.append((linear - exact).abs().max())
    print(f"ieee13-auction, 24 hours: largest error {max(errors):.4f} p.u.")
    assert max(errors) < 0.01


def test_baran_wu_voltages_are_within_a_hundredth_of_ac_power_flow(pp, tmp_path):
    net = pytest.importorskip("pandapower.networks").case33bw()
    exact = ac_voltages(pp, net)
    pp.to_json(net, tmp_path / "net.json")
    bundled = voltages("baran-wu-33").rename(lambda bus: str(int(bus) - 1))
    for linear in (bundled, voltages(net), voltages(tmp_path / "net.json")):
        error = (linear - exact).abs()
        assert error.count() == 33 and error.max() < 0.01
    print(f"baran-wu-33: largest error {error.max():.4f} p.u.")


def varied_network(pp):
    net = pp.create_empty_network()
    pp.create_buses(net, 7, [110, 20, 20, 20, 20, 0.4, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_transformer(net, 4, 5, "0.63 MVA 20/0.4 kV", tap_pos=1, parallel=2)
    net.trafo.loc[1, "tap_side"] = "lv"
    cable = "NA2XS2Y 1x95 RM/25 12/20 kV"
    pp.create_line(net, 2, 1, 6, cable, parallel=2, df=0.5)
    pp.create_line(net, 2, 3, 4, cable)
    pp.create_switch(net, 3, pp.create_line(net, 1, 3, 9, cable), "l", closed=False)
    pp.create_switch(net, 3, 4, "b", z_ohm=1.5)
    pp.create_line(net, 4, 6, 1, cable)
    net.bus.loc[6, "in_service"] = False
    pp.create_loads(net, [2, 5, 5, 6], [1.0, 0.2, 0.1, 9], [0.3, 0.05, 0.05, 9], scaling=0.8)
    pp.create_load(net, 3, 9, in_service=False)
    pp.create_sgen(net, 3, 0.5, -0.1)
    pp.create_storage(net, 4, 0.2, 1)
    pp.create_shunt(net, 3, -0.1, step=2, max_step=2)
    return net


def test_taps_cables_and_switches_read_as_pandapower_has_them(pp):
    net = varied_network(pp)
    error = (voltages(net) - ac_voltages(pp, net)).abs()
    assert error.count() == len(error) == 6 and error.max() < 0.001
    feeder = tradeday.read_feeder(net)
    ratings = {line.name: line.rating_mva for line in feeder.lines}
    assert [ratings[name] for name in ("0-1", "1-2", "4-5")] == pytest.approx([25, 3**0.5 * 20 * 0.252, 1.26])
    assert "storage 0 is held at its saved power" in feeder.notes[0]


def test_an_element_that_a_feeder_cannot_hold_is_refused_not_dropped(pp):
    net = varied_network(pp)
    pp.create_ward(net, 3, 1, 0, 0, 0)
    with pytest.raises(InputError, match="ward 0 is in service"):
        tradeday.read_feeder(net)


def test_a_saved_network_is_read_without_pandapower_and_runs_no_code(pp, tmp_path, monkeypatch):
    saved = json.loads(pp.to_json(varied_network(pp)))
    saved["_object"]["extra"] = {"_module": "named_in_the_file", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(saved))
    (tmp_path / "named_in_the_file.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in [name for name in sys.modules if name.partition(".")[0] == "pandapower"]:
        monkeypatch.setitem(sys.modules, name, None)
    assert len(tradeday.read_feeder(tmp_path / "net.json").buses) == 6


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.p", "", "is a pickle"),
        ("net.json", "{", "is not a pandapower network"),
        ("net.json", '{"_object": {"bus": 3}}', "missing or damaged"),
        ("lines.csv", "from_bus,to_bus", "is not a whole feeder"),
        ("case.m", CASE.replace("0    0 0;", "0    0 1;"), "a loop through buses 1, 2, 3"),
        ("case.m", CASE.replace("2 1 800", "2 3 800"), "buses 1, 2 are marked as the substation"),
        ("case.m", CASE.replace("800", "NaN"), "bus 2 has a load"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        tradeday.read_feeder(tmp_path / name)


def test_a_matpower_case_gives_the_voltages_worked_out_by_hand(tmp_path):
    (tmp_path / "three.m").write_text(CASE)
    second = 1.02**2 - 2 * (0.01 * 1.2 + 0.02 * (0.4 - 0.2))
    # The tap is at bus 3, the far end, so the drop comes before it.
    third = 1.05**2 * (second - 2 * (0.02 * 0.4 + 0.01 * 0.1))
    assert voltages(tmp_path / "three.m").tolist() == pytest.approx(np.sqrt([1.02**2, second, third]))
    assert [line.rating_mva for line in tradeday.read_feeder(tmp_path / "three.m").lines] == [3, np.inf]


def test_rows_may_come_in_any_order_and_lines_point_either_way(tmp_path):
    frames = chain({"r_ohm": 0.01}, {"r_ohm": 0.02, "rating_kva": 500}, load_kw=[0, 100, 200])
    turned = frames["lines"].rename(columns={"from_bus": "To Bus", "to_bus": "From Bus"})[::-1]
    feeder = tradeday.read_feeder(save({"buses": frames["buses"][::-1], "lines": turned}, tmp_path))
    assert feeder == tradeday.read_feeder(frames)
    assert (feeder.lines[1].rating_mva, feeder.buses[2].load_mw) == (0.5, 0.2)
    with pd.ExcelWriter(tmp_path / "feeder.xlsx") as workbook:
        for name, frame in frames.items():
            frame.to_excel(workbook, sheet_name=name, index=False)
    assert tradeday.read_feeder(tmp_path / "feeder.xlsx") == feeder


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        (chain({}, {}, {}, {"from_bus": 3, "to_bus": 1}), "a loop through buses 1, 2, 3, and .* such as 3-1"),
        (chain({}, {"from_bus": 1, "to_bus": 0}), "no line connects bus 2 to the substation at bus 0"),
        (chain({}, {"to_bus": 1}), "a loop through buses 1"),
        (chain({}, {"from_bus": 0, "to_bus": 1, "ratio": 1.05}), "parallel lines 0-1 have different ratios"),
        (chain({"to_bus": 7}), r"lines\.csv, row 2, column 'to_bus': '7' is not among the buses"),
        (chain({"rating_mw": 1}), "unknown column 'rating_mw'. Did you mean 'rating_mva'"),
        (chain({"r_ohm": -1}), "row 2, column 'r_ohm'"),
        (chain({"rating_mva": 0}), "line 0-1 has a rating of 0"),
        (chain({"in_service": "open"}), "neither true nor false"),
        (chain({}, kv=4160), "is not a voltage in kV"),
        (chain({}, substation_voltage_pu=None), "no bus is marked as the substation"),
        (chain({"to_bus": 0}, bus=[0, 0], substation_voltage_pu=[1, None]), "bus 0 is listed 2 times"),
        (chain({}, load_mw=1, load_kw=1), "has both"),
    ],
)
def test_bad_tables_are_refused_by_name(tmp_path, frames, message):
    with pytest.raises(InputError, match=message):
        tradeday.read_feeder(save(frames, tmp_path))


def exact_voltages(feeder):
    return tradeday.feeder_power_flow(feeder, losses=True)[0].set_index("bus").voltage_pu


def test_substations_parallel_lines_spurs_and_shunt_tables_read_as_pandapower_has_them(pp, tmp_path):
    net, cable = varied_network(pp), "NA2XS2Y 1x95 RM/25 12/20 kV"
    second, far, spur = pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, second, vm_pu=1.04)
    pp.create_line(net, second, far, 5, cable)
    pp.create_line(net, far, second, 3, "48-AL1/8-ST1A 20.0")
    pp.create_switch(net, far, pp.create_line(net, far, spur, 1, cable), "l", closed=False)
    pp.create_loads(net, [far, spur], [4, 0.7], 1)
    pp.create_shunt(net, far, -9, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.2, -0.7], "p_mw": 0.0}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    pp.to_json(net, tmp_path / "net.json")
    error = (exact_voltages(tmp_path / "net.json") - ac_voltages(pp, net)).abs()
    assert error.count() == len(error) == 8 and error.max() < 2e-5
    net.load.loc[0, "const_z_p_percent"] = 50
    notes = " ".join(tradeday.read_feeder(net).notes)
    for words in ("2 substations", "Parallel lines", "0.7 MW of load", "step 2 of its table", "depends on voltage"):
        assert words in notes
    net["shunt_characteristic_table"] = pd.DataFrame(steps)[:1]
    with pytest.raises(InputError, match="has no step 2"):
        tradeday.read_feeder(net)


def test_parallel_lines_are_full_when_the_first_of_them_is():
    frames = chain({"r_ohm": 0.01, "rating_mva": 3}, {"from_bus": 1, "to_bus": 0, "r_ohm": 0.03, "rating_mva": 0.5})
    (line,) = tradeday.read_feeder(frames | {"buses": frames["buses"][:2]}).lines
    assert (line.resistance_pu, line.rating_mva) == pytest.approx((0.0075, 2))


def test_a_switched_off_spur_is_left_out_by_name():
    frames = chain({}, {"in_service": False}, {}, load_mw=[0, 1, 2, 3])
    auction = clear(frames, [30])
    assert auction.import_mw[0] == 1 and "2 of its buses (2, 3), with 5 MW of load" in auction.warnings[0]
    with pytest.raises(InputError, match="bus '3' is switched off"):
        clear(frames, [30], load={"a": {"bus": 3}})


@pytest.mark.parametrize("losses", [False, True])
def test_each_substation_has_its_own_voltage_and_exports_only_if_allowed(losses):
    frames = chain({}, {"in_service": False}, {}, substation_voltage_pu=[1.0, None, None, 1.03], load_mw=[0, 2, 1, 0])
    keys = {"generator": {"g": {"bus": 2, "blocks": [[5, 10]]}}, "losses": losses}
    auction = clear(frames, [30], **keys)
    assert auction.buses.set_index("bus").voltage_pu.to_dict() == pytest.approx({"0": 1, "1": 1, "2": 1.03, "3": 1.03})
    assert auction.buses.set_index("bus").lmp.to_dict() == pytest.approx({"0": 30, "1": 30, "2": 10, "3": 10})
    assert (auction.import_mw[0], list(auction.lines.line)) == (pytest.approx(2), ["0-1", "3-2"])
    exporting = clear(frames, [30], export=True, substation_voltage_pu=1.01, **keys)
    assert [exporting.import_mw[0], *exporting.buses.voltage_pu] == pytest.approx([-2, *[1.01] * 4])
