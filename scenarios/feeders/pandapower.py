"""A feeder from a pandapower network. Only its tables are read, so pandapower itself is not needed.

A saved network is parsed as plain JSON. pandapower's own loader imports the modules that a file names.
"""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from markets.dso.feeder import Feeder, Line, listed
from markets.errors import InputError, about_key
from scenarios.feeders.parts import Parts, with_limits

_READ = ("bus", "ext_grid", "line", "trafo", "switch", "load", "sgen", "gen", "storage", "shunt")
_SHUNT_STEPS = "shunt_characteristic_table"
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_REFUSED = (
    *("trafo3w", "impedance", "dcline", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar"),
)
# pandapower's converters write a current like this for a line that has no rating.
_UNRATED_KA = 9999.0


class _Element:
    """One row of a table."""

    def __init__(self, table: str, index: Any, cells: Mapping[str, Any]) -> None:
        self.table, self.index, self.cells = table, str(index), cells

    def number(self, column: str, default: float | None = None) -> float:
        cell = self.cells.get(column)
        if pd.isna(cell) is True and default is not None:
            return default
        if not isinstance(cell, int | float) or not math.isfinite(cell):
            raise InputError(f"{self.table} {self.index}: {column} is {cell!r:.40}, not a number. Set it.")
        return float(cell)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise InputError(f"{self.table} {self.index}: {column} is {value:g}. Make it positive.")
        return value

    def bus(self, column: str = "bus") -> str:
        return str(int(self.number(column)))

    def text(self, column: str) -> str:
        cell = self.cells.get(column)
        return cell if isinstance(cell, str) else ""


def saved_network_feeder(path: Path) -> Feeder:
    try:
        saved = json.loads(path.read_bytes())["_object"]
        # Before version 2.4 the network was a string of JSON within the file.
        saved = json.loads(saved) if isinstance(saved, str) else saved
        tables = (*_READ, *_REFUSED, "controller", _SHUNT_STEPS)
        net = {name: _frame(saved[name]["_object"]) for name in tables if saved.get(name) is not None}
        net["f_hz"] = float(saved.get("f_hz", 50.0))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = error if isinstance(error, json.JSONDecodeError | UnicodeError) else "its tables are missing or damaged"
        raise InputError(f"{path} is not a pandapower network: {cause}. Save one with pandapower.to_json.") from None
    return network_feeder(net, str(path))


def network_feeder(net: Mapping[str, Any], label: str = "the pandapower network") -> Feeder:
    """Buses are named by their index. Each external grid is a substation."""
    parts = Parts(label)
    with about_key(label):
        sources = _Reader(net, parts).read()
    return parts.feeder(sources, "Put an ext_grid in service.")


def _frame(text: str) -> pd.DataFrame:
    table = json.loads(text)
    return pd.DataFrame(table["data"], index=table["index"], columns=table["columns"], dtype=object)


class _Reader:
    def __init__(self, net: Mapping[str, Any], parts: Parts) -> None:
        self._net, self._parts = net, parts
        self._all_buses = {str(index) for index in net["bus"].index} if "bus" in net else set()
        self._kv = {bus.index: bus.positive("vn_kv") for bus in self._live("bus")}
        opened = (switch for switch in self._live("switch") if not switch.number("closed"))
        self._opened = {(switch.text("et"), switch.bus("element")): switch.bus() for switch in opened}

    def read(self) -> list[tuple[str, float]]:
        for table in _REFUSED:
            for element in self._live(table):
                raise InputError(
                    f"{table} {element.index} is in service, and a feeder holds no {table}. Replace it with "
                    "lines, two-winding transformers, loads or static generators."
                )
        for bus in self._live("bus"):
            limits_pu = bus.number("min_vm_pu", math.nan), bus.number("max_vm_pu", math.nan)
            # pandapower fills in 0 and 2 for a bus whose limits were not given.
            self._parts.buses.append(with_limits(bus.index, *(pu if 0 < pu < 2 else math.nan for pu in limits_pu)))
        self._add_injections()
        self._add_shunts()
        self._add_open_links()
        self._add_lines()
        self._add_switches()
        for transformer in self._live("trafo", "hv_bus", "lv_bus"):
            if ("t", transformer.index) not in self._opened:
                self._parts.add_line(self._transformer(transformer))
        if any(True for _ in self._live("controller")):
            text = "The feeder's controllers are not simulated: taps and outputs stay as saved."
            self._parts.notes.add("held_fixed", text)
        return [(grid.bus(), grid.number("vm_pu", 1.0)) for grid in self._live("ext_grid", "bus")]

    def _all(self, table: str) -> Iterator[_Element]:
        if isinstance(frame := self._net.get(table), pd.DataFrame):
            for index, cells in zip(frame.index, frame.to_dict("records"), strict=True):
                yield _Element(table, index, cells)

    def _live(self, table: str, *bus_columns: str) -> Iterator[_Element]:
        """The elements in service whose buses are too."""
        for element in self._all(table):
            buses = self._buses(element, *bus_columns)
            if element.number("in_service", 1.0) and all(bus in self._kv for bus in buses):
                yield element

    def _buses(self, element: _Element, *columns: str) -> list[str]:
        buses = [element.bus(column) for column in columns]
        for bus in set(buses) - self._all_buses:
            raise InputError(f"{element.table} {element.index} is at bus {bus}, which does not exist. Correct it.")
        return buses

    def _add_injections(self) -> None:
        parts = self._parts
        for table, sign in (("load", 1.0), ("storage", 1.0), ("sgen", -1.0), ("gen", -1.0)):
            for element in self._live(table, "bus"):
                scale = sign * element.number("scaling", 1.0)
                parts.add_load(element.bus(), scale * element.number("p_mw"), scale * element.number("q_mvar", 0.0))
                if table in ("gen", "storage"):
                    parts.notes.add(
                        "held_fixed",
                        f"The feeder's {table} {element.index} is held at its saved power and controls no voltage. "
                        "To let it bid, take it out of the network and add it to the [dso] table.",
                    )
        varying = [
            load.index
            for load in self._live("load", "bus")
            if any(load.number(column, 0.0) for column in load.cells if str(column).startswith("const_"))
        ]
        if varying:
            parts.notes.add(
                "held_fixed",
                f"The power of {len(varying)} of the feeder's loads ({listed(varying)}) depends on voltage, by their "
                "const_z and const_i columns. They are held at their power at nominal voltage, p_mw and q_mvar.",
            )

    def _add_shunts(self) -> None:
        for shunt in self._live("shunt", "bus"):
            kv, step = self._kv[shunt.bus()], shunt.number("step", 1.0)
            scale = (kv / shunt.positive("vn_kv", kv)) ** 2
            if step and shunt.number("step_dependency_table", 0.0):
                values = self._shunt_step(shunt)
            else:
                values, scale = shunt, scale * step
            self._parts.add_load(shunt.bus(), scale * values.number("p_mw", 0.0), 0.0)
            self._parts.add_capacitor(shunt.bus(), -scale * values.number("q_mvar"))

    def _shunt_step(self, shunt: _Element) -> _Element:
        """The row that holds a shunt's whole power at its present step."""
        wanted = shunt.number("id_characteristic_table"), shunt.number("step", 1.0)
        for row in self._all(_SHUNT_STEPS):
            if (row.number("id_characteristic"), row.number("step")) == wanted:
                text = f"The feeder's shunt {shunt.index} is held at step {wanted[1]:g} of its table, {_SHUNT_STEPS}."
                self._parts.notes.add("held_fixed", text)
                return row
        raise InputError(
            f"shunt {shunt.index} takes its power from {_SHUNT_STEPS}, which has no step {wanted[1]:g} for it. "
            "Add that row, or set step_dependency_table to False."
        )

    def _add_open_links(self) -> None:
        """Every link is listed. Those that are closed reach nothing more than the feeder's lines do."""
        links = self._parts.open_links
        links += [(one.bus(ends[0]), one.bus(ends[1])) for table, ends in _ENDS.items() for one in self._all(table)]
        links += [(one.bus(), one.bus("element")) for one in self._all("switch") if one.text("et") == "b"]
        if out := [bus.index for bus in self._all("bus") if bus.index not in self._kv]:
            self._parts.notes.add(
                "data_left_out",
                f"Left out of the feeder, with all that is at them: {len(out)} of its buses ({listed(out)}), "
                "whose in_service is False.",
            )

    def _add_lines(self) -> None:
        for line in self._all("line"):
            ends = self._buses(line, "from_bus", "to_bus")
            live_ends = [end for end in ends if end in self._kv]
            if not (live_ends and line.number("in_service", 1.0)):
                continue
            kv, km, parallel = self._kv[live_ends[0]], line.number("length_km"), line.positive("parallel", 1.0)
            siemens = 2 * math.pi * self._net.get("f_hz", 50.0) * line.number("c_nf_per_km", 0.0) * 1e-9 * km * parallel
            if ("l", line.index) in self._opened or len(live_ends) < 2:
                # A cable that is open at one end still charges from the other.
                if live_end := self._closed_end(line.index, live_ends):
                    self._parts.add_capacitor(live_end, siemens * kv**2)
                continue
            per_ohm_per_km, rated_ka = km / parallel / kv**2, line.number("max_i_ka", math.inf)
            rating_mva = math.sqrt(3) * kv * rated_ka * _rated_share(line) if rated_ka < _UNRATED_KA else math.inf
            resistance_pu, reactance_pu = (line.number(f"{part}_ohm_per_km") * per_ohm_per_km for part in "rx")
            self._parts.add_line(Line(ends[0], ends[1], resistance_pu, reactance_pu, rating_mva), siemens * kv**2)

    def _closed_end(self, line: str, ends: list[str]) -> str | None:
        switches = (one for one in self._live("switch") if one.text("et") == "l" and one.bus("element") == line)
        return min(set(ends) - {one.bus() for one in switches if not one.number("closed")}, default=None)

    def _add_switches(self) -> None:
        for switch in self._live("switch", "bus"):
            if switch.text("et") == "b" and switch.number("closed") and switch.bus("element") in self._kv:
                # pandapower gives a switch's impedance a resistance of twice its reactance.
                reactance_pu = switch.number("z_ohm", 0.0) / math.sqrt(5) / self._kv[switch.bus()] ** 2
                self._parts.add_line(Line(switch.bus(), switch.bus("element"), 2 * reactance_pu, reactance_pu))

    def _transformer(self, one: _Element) -> Line:
        """The impedance is on the low side. What it draws with no load is put half at each of its buses."""
        buses = {side: one.bus(f"{side}_bus") for side in ("hv", "lv")}
        rated_pu = {side: one.positive(f"vn_{side}_kv") / self._kv[bus] for side, bus in buses.items()}
        if one.number("tap_dependency_table", 0.0):
            raise InputError(f"trafo {one.index} takes its values from a table of taps. Give them in its own row.")
        for tap in ("tap", "tap2"):
            # From version 3 a tap changer without a type does nothing. An ideal one shifts only the angle.
            kind = one.text(f"{tap}_changer_type") if "tap_changer_type" in one.cells else "Ratio"
            if kind in ("Ratio", "Symmetrical") and one.text(f"{tap}_side") in rated_pu:
                steps = one.number(f"{tap}_pos", math.nan) - one.number(f"{tap}_neutral", math.nan)
                change = 0.0 if math.isnan(steps) else steps * one.number(f"{tap}_step_percent", 0.0) / 100
                angle = math.radians(one.number(f"{tap}_step_degree", 0.0))
                rated_pu[one.text(f"{tap}_side")] *= math.hypot(1 + change * math.cos(angle), change * math.sin(angle))
        size_mva = one.positive("sn_mva")
        per_percent = rated_pu["lv"] ** 2 / 100 / size_mva / one.positive("parallel", 1.0)
        whole, real = one.number("vk_percent"), one.number("vkr_percent")
        if abs(real) > abs(whole) or not all(rated_pu.values()):
            raise InputError(f"trafo {one.index} has a vkr_percent above its vk_percent, or a tap at 0 kV. Correct it.")
        iron_mw, no_load_mva = one.number("pfe_kw", 0.0) / 1000, one.number("i0_percent", 0.0) / 100 * size_mva
        magnetising_mvar = math.sqrt(max(no_load_mva**2 - iron_mw**2, 0.0))
        for side, bus in buses.items():
            half = one.positive("parallel", 1.0) / 2 / rated_pu[side] ** 2
            self._parts.add(bus, iron_loss_mw=half * iron_mw, magnetising_mvar=half * magnetising_mvar)
        reactive = math.copysign(math.sqrt(whole**2 - real**2), whole)
        ratio, rating_mva = rated_pu["lv"] / rated_pu["hv"], size_mva * _rated_share(one)
        return Line(buses["hv"], buses["lv"], real * per_percent, reactive * per_percent, rating_mva, ratio)


def _rated_share(branch: _Element) -> float:
    loading = branch.number("max_loading_percent", 0.0) or 100.0
    return branch.number("df", 1.0) * branch.number("parallel", 1.0) * loading / 100
