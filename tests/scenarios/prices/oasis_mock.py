"""OASIS's file layouts with invented prices, and a mock of the service on loopback."""

import io
import threading
import zipfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

NODE = "TH_SP15_GEN-APND"
# By report: minutes, market run, value column, and what its price adds to the hour of the day in UTC.
REPORTS = {
    "PRC_LMP": (60, "DAM", "MW", 100),
    "PRC_RTPD_LMP": (15, "RTPD", "PRC", 200),
    "PRC_INTVL_LMP": (5, "RTM", "VALUE", 300),
    "PRC_AS": (60, "DAM", "MW", 0),
    "PRC_INTVL_AS": (15, "RTM", "MW", 0),
}
REGIONS = {"AS_CAISO_EXP": 1, "AS_CAISO": 2, "AS_SP26_EXP": 4, "AS_SP26": 8, "AS_NP26_EXP": 16, "AS_NP26": 32}
ITEMS = {"RU": "RU", "RD": "RD", "SR": "SP", "NR": "NS", "RMU": "RMU", "RMD": "RMD"}
LMP_ITEMS = {"LMP": "LMP_PRC", "MCE": "LMP_ENE_PRC", "MCC": "LMP_CONG_PRC"}


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def report_csv(report, start, end, node=NODE, types=("RU",), components=("LMP", "MCE", "MCC"), absent=lambda at: False):
    minutes, run, value, base = REPORTS[report]
    step, lines = timedelta(minutes=minutes), []
    for at in (start + n * step for n in range((end - start) // step)):
        times = f"{at:%Y-%m-%dT%H:%M:%S}-00:00,{at + step:%Y-%m-%dT%H:%M:%S}-00:00,{run}"
        if absent(at):
            continue
        if base:
            prices = {"LMP": base + at.hour, "MCE": base, "MCC": at.hour}
            lines += [f"{times},{node},{kind},{LMP_ITEMS[kind]},{prices[kind]}" for kind in components]
            continue
        for kind in types:
            regions = ["AS_CAISO_EXP"] if kind.startswith("RM") else REGIONS
            lines += [f"{times},{name},{kind},{ITEMS[kind]}_CLR_PRC,{REGIONS[name]}" for name in regions]
    place = "NODE,LMP_TYPE" if base else "ANC_REGION,ANC_TYPE"
    header = f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,MARKET_RUN_ID,{place},XML_DATA_ITEM,{value}"
    # OASIS does not sort its rows.
    return "\n".join([header, *lines[1::2], *lines[::2]]) + "\n"


def error_xml(code, description="Something is wrong"):
    return (
        '<?xml version="1.0"?><m:OASISReport xmlns:m="http://www.caiso.com/soa/OASISReport_v4.xsd"><m:MessagePayload>'
        f"<m:RTO><m:ERROR><m:ERR_CODE>{code}</m:ERR_CODE><m:ERR_DESC>{description}</m:ERR_DESC></m:ERROR></m:RTO>"
        "</m:MessagePayload></m:OASISReport>"
    )


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def error_reply(code):
    return 200, {}, zipped({"error.xml": error_xml(code)})


class Oasis:
    """`script` holds replies, as (status, headers, body), to give before serving prices; None serves prices."""

    def __init__(self):
        self.url = ""
        self.queries, self.spans, self.script = [], [], []
        self.cut_after, self.longest = timedelta(days=99), timedelta(days=31)
        self.absent = lambda at: False
        self.kept_from, self.slow_above = utc(2000, 1, 1), timedelta(days=99)

    def reply(self, path):
        query = dict(parse_qsl(urlsplit(path).query))
        self.queries.append(query)
        if self.script and (scripted := self.script.pop(0)):
            return scripted
        start, end = (datetime.strptime(query[name], "%Y%m%dT%H:%M%z") for name in ("startdatetime", "enddatetime"))
        self.spans.append((start, end))
        report = query["queryname"]
        if not urlsplit(path).path.startswith("/oasisapi/") or query["market_run_id"] != REPORTS[report][1]:
            return error_reply(1001)
        if end - start > self.longest:
            return error_reply(1004)
        if end - start > self.slow_above:
            return 504, {}, b""
        if start < self.kept_from:
            return error_reply(1000)
        node, end = query.get("node", NODE), min(end, start + self.cut_after)
        text = report_csv(report, start, end, node, [query.get("anc_type")], absent=self.absent)
        return error_reply(1000) if node == "NOWHERE" or text.count("\n") < 2 else (200, {}, zipped({"a.csv": text}))


@contextmanager
def serving():
    oasis = Oasis()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = oasis.reply(self.path)
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value(self.path) if callable(value) else value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        oasis.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield oasis
        server.shutdown()
