"""Invented prices in the layouts of AEMO, MISO, ISO-NE, SPP, OMIE, Elexon, NYISO's custom reports and ENTSO-E's XML.

Each function gives a file's lines for one day, with prices that count up from 0.5.
"""

from datetime import timedelta

from tests.scenarios.prices.helpers import CENTRAL, EASTERN, EUROPE, intervals

BRISBANE, EST, LONDON, MADRID = "Australia/Brisbane", "Etc/GMT+5", "Europe/London", "Europe/Madrid"
HOURS = ",".join(f"HE {hour}" for hour in range(1, 25))


def aemo_monthly(day, minutes=5):
    rows = (f"VIC1,{end:%Y/%m/%d %T},4000.5,{price},TRADE" for _, end, price in intervals(day, BRISBANE, minutes))
    return ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows]


def aemo_report(day, rows=slice(None)):
    lines = ["C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2025/01/01,00:00:09,0000000001,DISPATCHIS,0000000002"]
    for _, end, price in intervals(day, BRISBANE, 5)[rows]:
        at = f'"{end:%Y/%m/%d %T}"'
        lines += [
            "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO,TOTALOBJECTIVE",
            f"D,DISPATCH,CASE_SOLUTION,2,{at},1,-5.5",
            "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,ROP,RAISE6SECRRP,RAISEREGRRP",
            f"D,DISPATCH,PRICE,5,{at},1,VIC1,0,{price},1,3,7",
            f"D,DISPATCH,PRICE,5,{at},1,VIC1,1,999,1,3,7",
        ]
    return [*lines, f'C,"END OF REPORT",{len(lines) + 1}']


def _across(day, zone):
    return ",".join(str(price) for *_, price in intervals(day, zone))


def miso_daily(day, title="Day Ahead Market ExPost LMPs"):
    head = [title, f"{day:%m/%d/%Y}", "", ",,,All Hours-Ending are Eastern Standard Time (EST)"]
    return [*head, f"Node,Type,Value,{HOURS}", f"A.HUB,Hub,LMP,{_across(day, EST)}", "A.HUB,Hub,MCC" + ",.5" * 24]


def miso_quarterly(day):
    header = f"MARKET_DAY,NODE,TYPE,VALUE,{HOURS.replace(' ', '')}"
    return ["Real-Time LMPs", header, f"{day:%m/%d/%Y},A.HUB,Hub,LMP,{_across(day, EST)}"]


def miso_five_minutes(day):
    rows = (f"{start:%m/%d/%Y %H:%M},A.HUB,{price},0.1,0.2" for start, _, price in intervals(day, EST, 5))
    head = ["Weekly Real-Time 5-Min LMPs", "", "", "", "MKTHOUR_EST,PNODENAME,LMP,CON_LMP,LOSS_LMP"]
    return [*head, *rows, "", '"These data are provided as they are, without warranty."']


def miso_ancillary(day):
    head = ["Dayahead Market MCPs.", "", f"{day:%m/%d/%Y},,,All Hours-Ending are Eastern Standard Time (EST)", ""]
    wide = [f",,MCP Type,{HOURS}", "MISO Wide,-,DEMREGMCP" + ",1" * 24, "MISO Wide,-,GENREGMCP" + ",9" * 24]
    return [*head, *wide, "", "", f"Pnode,Zone,MCP Type,{HOURS}", "A.HUB,Zone 1,GENSPINMCP" + ",4" * 24]


def _isone(title, day, names, kinds, rows):
    head = [f'"C","{title}"', f'"C","Report for: {day:%m/%d/%Y} - {day:%m/%d/%Y}"']
    head += [f'"C","Report generated: {day + timedelta(days=2):%m/%d/%Y} 13:07:54 EDT"', f'"H",{names}', f'"H",{kinds}']
    return [*head, *(f'"D",{row}' for row in rows), f'"T","{len(rows)} lines"']


def isone_hourly(day):
    names = "Date,Hour Ending,Location ID,Location Name,Location Type,Locational Marginal Price,Energy Component"
    rows = [
        f'"{day:%m/%d/%Y}","{start.hour + 1:02}{"X" * start.fold}","4000",".H.INTERNAL_HUB","HUB",{price},1.5'
        for start, _, price in intervals(day, EASTERN)
    ]
    return _isone(
        "Day-Ahead Energy Market Hourly LMP Report", day, names, "Date,HE,String,String,String,Number,Number", rows
    )


def isone_five_minutes(day):
    names = "Location ID,Local Time,Energy Component,Congestion Component,Loss Component,LMP"
    rows = [f'"4000","{start:%T}",1.5,0,0,{price}' for start, _, price in intervals(day, EASTERN, 5)]
    return _isone("Real-Time Five-Minute LMP Report", day, names, "String,Time,Number,Number,Number,Number", rows)


def spp_intervals(day, minutes=60):
    form = "%m/%d/%Y %T"
    rows = (
        f"{b:{form}},{b.tz_convert('UTC'):{form}},HUB,P,{p},0,0,{p}" for _, b, p in intervals(day, CENTRAL, minutes)
    )
    return ["Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC", *rows]


def spp_monthly(day):
    prices = {start.tz_convert("UTC").tz_localize(None): price for start, _, price in intervals(day, CENTRAL)}
    midnights = sorted({at.normalize() for at in prices})
    cells = {at: ",".join(str(prices.get(at + timedelta(hours=hour), "")) for hour in range(24)) for at in midnights}
    header = "Date, Settlement Location Name, PNODE Name, Price Type, " + ",".join(f"HE{n:02}" for n in range(1, 25))
    return [header, *(f"{at:%Y/%m/%d},HUB,P,LMP,{row}" for at, row in cells.items())]


def _omie_title(day):
    made = f"Fecha Emisión :{day - timedelta(days=1):%d/%m/%Y} - 13:10"
    return [f"OMIE - Mercado de electricidad;{made};;{day:%d/%m/%Y};Precio del mercado diario (EUR/MWh);;;;", ""]


def omie_across(day, minutes=60, unit="EUR/MWh", scale=1):
    prices = [f"{price * scale:9.2f}".replace(".", ",") for *_, price in intervals(day, MADRID, minutes)]
    names = [str(n + 1) if minutes == 60 else f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(prices))]
    return [
        *_omie_title(day),
        f";{';'.join(names)};",
        f"Precio marginal en el sistema español ({unit});{';'.join(prices)};",
        f"Precio marginal en el sistema portugués ({unit});{'7,00;' * len(prices)}",
        f"Energía total del mercado Ibérico (MWh);{'19.027,4;' * len(prices)}",
        ";" * (len(prices) + 1),
    ]


def omie_down(day):
    header = "Fecha;Periodo;Precio marginal en el sistema español (EUR/MWh);Potencia total de compra (MW);"
    rows = (f"{day:%d/%m/%Y};{n + 1};{n},5;19027,4;" for n in range(len(intervals(day, MADRID, 15))))
    return [*_omie_title(day), header, *rows]


def omie_marginal(day, minutes=60):
    rows = (f"{day:%Y;%m;%d};{n + 1};7;{n}.5;" for n in range(len(intervals(day, MADRID, minutes))))
    return ["MARGINALPDBC;", *rows, "*"]


def _periods(day):
    return [(n + 1, price) for n, (*_, price) in enumerate(intervals(day, LONDON, 30))]


def elexon_system(day):
    header = "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh),Net Imbalance Volume"
    return [header, *(f"{day:%d/%m/%Y},{n},{price},{price},-80.5" for n, price in _periods(day))]


def elexon_index(day):
    rows = (f"{row},{day},{n}" for n, price in _periods(day) for row in (f"APXMIDP,{price},900", "N2EXMIDP,0,0"))
    return ["dataProvider,price,volume,settlementDate,settlementPeriod", *rows]


def elexon_old(day):
    rows = [f"MID,APXMIDP,{day:%Y%m%d},{n},{price},900" for n, price in _periods(day)]
    return ["HDR,MARKET INDEX DATA", *rows, f"FTR,{len(rows)}"]


def nyiso_rtc(day):
    header = "RTC End Time Stamp,Zone Name,Zone PTID,RTC Zonal LBMP,RTC Zonal Losses,RTC Zonal Price Version"
    return [header, *(f"{end:%Y/%m/%d %T},WEST,61752,{price},1.1,1" for _, end, price in intervals(day, EASTERN, 15))]


def entsoe_series(day, prices, minutes=60, more="<curveType>A03</curveType>"):
    """`prices` are by position."""
    hours = intervals(day, EUROPE)
    start, end = (f"{at.tz_convert('UTC'):%FT%H:%MZ}" for at in (hours[0][0], hours[-1][1]))
    return [
        '<TimeSeries><in_Domain.mRID codingScheme="A01">10Y1001A1001A82H</in_Domain.mRID>',
        f"<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>{more}",
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>",
        f"<resolution>PT{minutes}M</resolution>",
        *(
            f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
            for n, price in prices.items()
        ),
        "</Period></TimeSeries>",
    ]


def entsoe_document(*series):
    root = '<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">'
    return [root, *(line for one in series for line in one), "</Publication_MarketDocument>"]


def entsoe_xml(day):
    return entsoe_document(entsoe_series(day, {n + 1: n + 0.5 for n in range(len(intervals(day, EUROPE)))}))
