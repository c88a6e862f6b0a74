"""A feeder from a MATPOWER case."""

import math
from pathlib import Path

from markets.dso.feeder import Feeder, Line
from markets.errors import InputError
from scenarios.feeders.parts import Parts, with_limits
from scenarios.networks import matpower as m


def matpower_feeder(path: Path) -> Feeder:
    """A reference bus is a substation. A phase shift changes nothing on a radial feeder."""
    case, parts = m.read_matpower(path), Parts(str(path))
    parts.notes += case.three_phase_notes
    if "dcline" in case.other_fields:
        raise InputError(f"{path} has DC lines, which a feeder cannot hold. Replace them with loads or generators.")
    live = {row[m.BUS_I]: row for row in case.bus.tolist() if row[m.BUS_TYPE] != m.ISOLATED_BUS}
    name_of = {number: str(int(number)) for number in live}
    for number, row in live.items():
        parts.buses.append(with_limits(name_of[number], row[m.VMIN], row[m.VMAX] or math.nan))
        parts.add_load(name_of[number], row[m.PD], row[m.QD])
        parts.add_load(name_of[number], row[m.GS], 0.0)
        parts.add_capacitor(name_of[number], row[m.BS])
    sources = {name_of[number]: row[m.VM] for number, row in live.items() if row[m.BUS_TYPE] == m.REFERENCE_BUS}
    for row in case.gen.tolist():
        if row[m.GEN_STATUS] <= 0 or row[m.GEN_BUS] not in live:
            continue
        bus = name_of[row[m.GEN_BUS]]
        if bus in sources:
            sources[bus] = row[m.VG]
        else:
            parts.add_generation(bus, row[m.PG], row[m.QG])
            parts.notes.add(
                "held_fixed",
                f"The generator at feeder bus {bus} is held at the file's {row[m.PG]:g} MW and {row[m.QG]:g} Mvar. "
                "To let it bid, take it out of the file and add a [dso.generator] table.",
            )
    for row in case.branch.tolist():
        if row[m.BR_STATUS] and row[m.F_BUS] in live and row[m.T_BUS] in live:
            line = Line(
                name_of[row[m.F_BUS]],
                name_of[row[m.T_BUS]],
                row[m.BR_R] / case.base_mva,
                row[m.BR_X] / case.base_mva,
                row[m.RATE_A] or math.inf,
                1 / (row[m.TAP] or 1.0),
            )
            parts.add_line(line, row[m.BR_B] * case.base_mva)
        else:
            parts.open_links.append((f"{row[m.F_BUS]:.0f}", f"{row[m.T_BUS]:.0f}"))
    if isolated := len(case.bus) - len(live):
        text = f"Left out of the feeder, as their type is 4 (isolated): {isolated} of its buses."
        parts.notes.add("unused_data", text)
    return parts.feeder(list(sources.items()), "Give type 3 to its bus.")
