"""Invented files in the layouts of publishers of output and meter readings."""

import json

HOURS = range(10, 14)
NINJA_TITLES = (
    "# Renewables.ninja Wind (Point API) - 50.0, 9.0 - invented\n"
    "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW, wind_speed in m/s\n"
    '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "2000", "height": "80"}}\n'
)
NINJA_ROWS = "time,local_time,electricity,wind_speed\n" + "".join(
    f"2024-06-13 {hour}:00,2024-06-13 {hour + 2}:00,{hour}0.5,7.25\n" for hour in HOURS
)
NINJA_JSON = json.dumps(
    {
        "data": {str((1718236800 + 3600 * hour) * 1000): {"electricity": 10 * hour + 0.5} for hour in HOURS},
        "metadata": {"params": {"capacity": "2000"}},
    }
)
PVGIS = (
    "Latitude (decimal degrees):\t50.000\nLongitude (decimal degrees):\t9.000\n\n\nSlope: 30 deg. (optimum)\n"
    "Nominal power of the PV system (CdTe) (kWp):\t2000.0\ntime,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
    + "".join(f"20240613:{hour}11,{hour}0500.0,1.5,1.5,1.5,40.5,15.5,2.5,0.0\n" for hour in HOURS)
    + "\nP: PV system power (W)\nGb(i): direct light (W/m2)\n\n\nInvented, 2001-2024\n"
)
PVGIS_JSON = json.dumps(
    {
        "inputs": {"meteo_data": {}, "pv_module": {"peak_power": 2000.0}},
        "outputs": {"hourly": [{"time": f"20240613:{hour}30", "P": 10_000 * hour + 500} for hour in HOURS]},
    }
)


def channel(suffix, values, *, nmi="NMI0000001", unit="kWh", day="20240613", quality="A", updated="20240701000000"):
    return (
        f"200,{nmi},B1E1,1,{suffix},N1,X1,{unit},{1440 // len(values)},\n"
        f"300,{day},{','.join(map(str, values))},{quality},,,{updated},\n"
    )


def nem12(*records):
    return "100,NEM12,202407010000,MADEUP,MADEUP\n" + "".join(records) + "900\n"


# Each meter takes 2 kWh in the quarter hour from 10:00 and sends 0.5 kWh; in the next, it only sends 3 kWh.
PGE = (
    'Name,NOBODY\nAddress,"1 NO ST, NOWHERE"\nAccount Number,1\nService,7\n\n'
    "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),TOTAL IMPORT COST,NOTES\n"
    "Electric usage,2024-06-13,10:00,10:14,2.00,0.50,$0.40\nElectric usage,2024-06-13,10:15,10:29,0.00,3.00,$0.00\n"
)
PGE_USAGE = (
    "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
    "Electric usage,6/13/2024,10:00,10:14,1500,Wh,$0.40,\nElectric usage,6/13/2024,10:15,10:29,-3000,Wh,$0.00,\n"
)
SCE_BLOCKS = "Energy Usage Information\n" + "".join(
    f'\n"Data for period starting: 2024-06-13 00:00:00  for 24 hours"\n'
    f"Energy\xa0{flow} time period,Usage {flow}(Real energy in kilowatt-hours),Reading quality\n"
    f'"2024-06-13 10:00:00\xa0to\xa02024-06-13 10:15:00","{first}",""\n'
    f'"2024-06-13 10:15:00\xa0to\xa02024-06-13 10:30:00","{second}",""\n'
    for flow, first, second in (("Delivered", 2, 0), ("Received", 0.5, 3))
)
SCE = (
    "Energy Usage Information\n\n"
    "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received\n"
    '"06/13/2024 ","06/13/2024 10:00AM ","06/13/2024 10:15AM ","2.000","0.500"\n'
    '"06/13/2024 ","06/13/2024 10:15AM ","06/13/2024 10:30AM ","0.000","3.000"\n'
)
SDGE = (
    "Meter Number,05\nUOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
    '"05","6/13/2024","10:00 AM","15","2.0","0.5","1.5"\n"05","6/13/2024","10:15 AM","15","0.0","3.0","-3.0"\n'
)


def espi(*channels):
    """Each channel is a usage point, a direction, a unit, a power of ten and its quarter hours from 10:00 UTC."""
    kinds, blocks = [], []
    for n, (point, flow, unit, power, values) in enumerate(channels):
        own = f"/UsagePoint/{point}/MeterReading/{n}"
        kinds.append(
            f'<entry><link rel="self" href="{own}"/><link rel="related" href="/ReadingType/{n}"/>'
            f'<content><e:MeterReading/></content></entry>\n<entry><link href="/ReadingType/{n}" rel="self"/><content>'
            f"<e:ReadingType><e:flowDirection>{flow}</e:flowDirection><e:powerOfTenMultiplier>{power}"
            f"</e:powerOfTenMultiplier><e:uom>{unit}</e:uom></e:ReadingType></content></entry>\n"
        )
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{1718272800 + 900 * place}"
            f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>\n"
            for place, value in enumerate(values)
        )
        blocks.append(
            f'<entry><link rel="self" href="{own}/IntervalBlock/1"/><content><e:IntervalBlock>{readings}'
            "</e:IntervalBlock></content></entry>\n"
        )
    opening = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n'
    return opening + "".join(kinds + blocks) + "</feed>\n"


ESPI = espi((1, 1, 72, 3, [2, 0]), (1, 19, 72, -1, [5000, 30000]), (1, 4, 72, 0, [9, 9]), (2, 1, 169, 0, [7, 7]))
NEM12 = nem12(channel("B1", [1.5] * 48), channel("E1", [0.25] * 48, quality="V"), "400,1,48,A,,\n500,O,S1,,\n")
PLANTS = {"ninja": NINJA_TITLES + NINJA_ROWS, "ninja-json": NINJA_JSON, "pvgis": PVGIS, "pvgis-json": PVGIS_JSON}
METERS = {"pge": PGE, "pge-usage": PGE_USAGE, "sce-blocks": SCE_BLOCKS, "sce": SCE, "sdge": SDGE, "espi": ESPI}
EVERY = PLANTS | METERS | {"nem12": NEM12}
