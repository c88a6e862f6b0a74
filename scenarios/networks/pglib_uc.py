"""A unit commitment benchmark of PGLib-UC: one bus, hourly periods and a spinning reserve."""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from markets.errors import InputError, about_key
from markets.iso.network import Network
from markets.iso.profiles import Profile
from markets.iso.system import Load, Requirement
from markets.iso.units import Commitment, Unit
from markets.notes import Note
from markets.rules.products import CAISO_ANCILLARY
from scenarios.networks.grid import GridDataset
from scenarios.networks.matpower import case_text
from scenarios.networks.tables import rising_starts

DEMAND, BUS, _SPIN = "demand", 1, "spin"
_Amount = Annotated[float, Field(ge=0, le=1e9)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="allow")


class _Start(_Record):
    lag: _Amount
    cost: _Amount


class _Point(_Record):
    mw: _Amount
    cost: Annotated[float, Field(ge=-1e12, le=1e12)]


class _Thermal(_Record):
    must_run: bool
    power_output_minimum: _Amount
    power_output_maximum: _Amount
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Amount
    time_down_minimum: _Amount
    power_output_t0: _Amount
    unit_on_t0: bool
    time_up_t0: _Amount
    time_down_t0: _Amount
    startup: Annotated[list[_Start], Field(min_length=1)]
    piecewise_production: Annotated[list[_Point], Field(min_length=1)]


class _Renewable(_Record):
    power_output_minimum: list[_Amount]
    power_output_maximum: list[_Amount]


class _Case(_Record):
    time_periods: Annotated[int, Field(ge=1, le=8784)]
    demand: list[_Amount]
    reserves: list[_Amount]
    thermal_generators: Annotated[dict[str, _Thermal], Field(min_length=1)]
    renewable_generators: dict[str, _Renewable] = Field(default_factory=dict)


def read_pglib_uc(path: Path) -> GridDataset:
    case = _parsed(path)
    hourly = {DEMAND: case.demand, "reserves": case.reserves}
    with about_key(path):
        units = [_thermal(name, one, any(case.reserves)) for name, one in case.thermal_generators.items()]
        for name, one in case.renewable_generators.items():
            capacity_mw, keys = max([*one.power_output_maximum, 1e-9]), (f"maximum of {name}", f"minimum of {name}")
            if any(low > high for low, high in zip(one.power_output_minimum, one.power_output_maximum, strict=False)):
                raise InputError(f"{name}: its minimum is above its maximum in some period. Correct one.")
            for label, values in zip(keys, (one.power_output_maximum, one.power_output_minimum), strict=True):
                hourly[label] = [mw / capacity_mw for mw in values]
            offer = np.array([[[capacity_mw]], [[0.0]]])
            units.append(Unit(name, "renewable", BUS, offer[0], offer[1], shape=keys[0], must_take=keys[1]))
        for label, values in hourly.items():
            if len(values) != case.time_periods:
                raise InputError(f"the {label} has {len(values)} values for {case.time_periods} time_periods.")
        for name in sorted(set(case.thermal_generators) & set(case.renewable_generators)):
            raise InputError(f"two generators are named {name}. Rename one.")
    records = case, *case.thermal_generators.values(), *case.renewable_generators.values()
    unknown = sorted({name for record in records for name in record.model_extra or ()} - {"name"})
    return GridDataset(
        Network.single(BUS),
        tuple(sorted(units, key=lambda unit: unit.name)),
        (Load(Profile(np.ones((1, 1))), DEMAND),),
        {label: Profile(np.array(values), smooth=label != "reserves") for label, values in hourly.items()},
        requirements=(Requirement(_SPIN, 1.0, shape="reserves"),) if any(case.reserves) else (),
        products=(CAISO_ANCILLARY[_SPIN],) if any(case.reserves) else (),
        reserves_share_ramp=True,
        notes=(Note("unused_data", f"{path.name}: its fields {', '.join(unknown[:10])} are left out."),)
        if unknown
        else (),
    )


def _parsed(path: Path) -> _Case:
    try:
        return _Case.model_validate(json.loads(case_text(path)))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(f"{path}: {where}: {first['msg'].lower()}. Is it a PGLib-UC case?") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}. Name a PGLib-UC case.") from None


def _thermal(name: str, one: _Thermal, holds_reserve: bool) -> Unit:
    points_mw, costs = np.array([(point.mw, point.cost) for point in one.piecewise_production]).T
    min_mw, max_mw = one.power_output_minimum, one.power_output_maximum
    if (np.diff(points_mw) < 0).any() or not np.allclose(points_mw[[0, -1]], [min_mw, max_mw], atol=1e-3):
        raise InputError(f"{name}: piecewise_production must rise from its minimum output to its maximum. Correct it.")
    wide = np.diff(points_mw) > 0
    widths_mw = np.diff(points_mw)[wide] if wide.any() else np.zeros(1)
    prices = np.diff(costs)[wide] / widths_mw if wide.any() else np.zeros(1)
    if (np.diff(prices) < -1e-3 * (1 + np.abs(prices[1:]))).any():
        raise InputError(f"{name}: its cost is not convex. Correct piecewise_production.")
    if min(one.ramp_startup_limit, one.ramp_shutdown_limit) < min_mw - 1e-6 and not one.must_run:
        raise InputError(f"{name}: its start or stop limit is below its minimum output. Raise it.")
    start_cost, colder = rising_starts(sorted((x.lag, x.cost) for x in one.startup), one.time_down_minimum)
    start_mw, stop_mw = (mw if mw < max_mw else math.inf for mw in (one.ramp_startup_limit, one.ramp_shutdown_limit))
    held_h = one.time_up_t0 if one.unit_on_t0 else one.time_down_t0
    times = one.time_up_minimum, one.time_down_minimum
    terms = Commitment(start_cost, *times, False, one.unit_on_t0, held_h, colder, start_mw, stop_mw, one.must_run)
    return Unit(
        name,
        "generator",
        BUS,
        widths_mw[:, None],
        np.maximum.accumulate(prices)[:, None],
        np.array([min_mw]),
        costs[:1],
        max(one.ramp_up_limit / 60, 1e-12),
        # One that must run, and already does, leaves nothing to decide.
        None if one.must_run and one.unit_on_t0 else terms,
        {_SPIN: (max_mw - min_mw, 0.0)} if holds_reserve else {},
        max(one.ramp_down_limit / 60, 1e-12),
        one.power_output_t0,
    )
