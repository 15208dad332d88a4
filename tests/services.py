"""One loopback server that stands in for all the services, and can be told to misbehave."""

import json
import re
import threading
import time
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import dbn_files
import pandas as pd
import pyarrow as pa
import pytest

SOURCES = ("treasury", "fred", "cftc", "eia", "databento")
KEYS = {"EIA_API_KEY": "eia-s3cret-0123456789", "DATABENTO_API_KEY": "db-s3cret-0123456789"}
FIRST, LAST = date(2020, 1, 1), date(2020, 3, 31)
PAGE_CAP = 5
GLOBEX = (
    "CL.FUT",
    "LO.OPT",
    "NG.FUT",
    "ON.OPT",
    "LNE.OPT",
    "HO.FUT",
    "OH.OPT",
    "RB.FUT",
    "OB.OPT",
    "BZ.FUT",
    "BZO.OPT",
)


def days(first, last, frequency):
    return [day.date() for day in pd.date_range(max(str(first), str(FIRST)), min(str(last), str(LAST)), freq=frequency)]


class Services(ThreadingHTTPServer):
    """`faults[source]` lists what to do to its next replies. `requests` records every call."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.faults = {source: [] for source in (*SOURCES, "outlook")}
        # FRED's series other than rates, as values by date, and the bytes of EIA's outlook.
        self.series, self.workbook = {}, b""
        self.requests, self.stocks, self.cost = [], 440_000, 0.5
        # Databento's: when each parent was listed, where the licence ends, and whether an error names the parents.
        self.listed, self.available_end, self.names_parents = dict.fromkeys(GLOBEX, "2010-06-06"), "2020-06-01", True
        self.instruments, self.degraded, self.sold = dbn_files.INSTRUMENTS, [], []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    @property
    def settings(self):
        urls = {f"services.{source}.url": f"http://127.0.0.1:{self.server_port}/{source}" for source in self.faults}
        return urls | {"services.retries": 1, "services.retry_seconds": 0, "services.databento.max_cost": 10}

    def asked(self, source):
        return [(moment, path, query) for moment, name, path, query in self.requests if name == source]

    def treasury(self, path, query):
        year = query["field_tdr_date_value"]
        header = '"13 WEEKS BANK DISCOUNT"' if "bill" in query["type"] else '"2 Yr"'
        rows = [f"{day:%m/%d/%Y},1.55" for day in days(f"{year}-01-01", f"{year}-12-31", "B")]
        return "\n".join([f"Date,{header}", *reversed(rows)])

    def outlook(self, path, query):
        return self.workbook if path.endswith("/outlooks/steo/xls/chart-gallery.xlsx") else (404, b"", {})

    def fred(self, path, query):
        if values := self.series.get(query["id"]):
            asked = (f"{day},{value}\n" for day, value in values.items() if query["cosd"] <= str(day) <= query["coed"])
            return f"observation_date,{query['id']}\n{''.join(asked)}"
        rows = "".join(f"{day},1.54\n" for day in days(query["cosd"], query["coed"], "B"))
        return f"observation_date,{query['id']}\n{rows}"

    def cftc(self, path, query):
        legacy = {"comm_positions_long_all": "700", "comm_positions_short_all": "900"}
        legacy |= {"noncomm_positions_long_all": "400", "noncomm_positions_short_all": "150"}
        legacy |= {"noncomm_postions_spread_all": "500", "noncomm_positions_spread": "1"}
        names = "prod_merc_positions_long prod_merc_positions_short swap_positions_long_all swap__positions_short_all "
        names += "swap__positions_spread_all m_money_positions_long_all m_money_positions_short_all "
        names += "m_money_positions_spread other_rept_positions_spread"
        counts = legacy if "6dca" in path else dict.fromkeys(names.split(), "100")
        rows = [
            {"report_date_as_yyyy_mm_dd": f"{day}T00:00:00.000", "cftc_contract_market_code": code}
            | {"open_interest_all": "2000", **counts}
            for day in days(*re.findall(r"\d{4}-\d\d-\d\d", query["$where"]), "W-TUE")
            for code in re.findall(r"'(\d{6})'", query["$where"])
        ]
        return json.dumps(rows[int(query["$offset"]) :][: 2 * PAGE_CAP])

    def eia(self, path, query):
        if "steo" in path:
            months = pd.period_range(query["start"], periods=3, freq="M")
            rows = [{"period": str(month), "seriesId": query["facets[seriesId][]"], "value": 70} for month in months]
        else:
            series = query["facets[series][]"]
            rest = {"series": series, "value": str(self.stocks), "units": "BCF" if "BCF" in series else "MBBL"}
            rows = [
                {"period": str(day), "duoarea": "NUS", **rest} for day in days(query["start"], query["end"], "W-FRI")
            ]
            rows = [] if series == "UNKNOWN" else rows
        response = {"total": str(len(rows)), "data": rows[int(query["offset"]) :][:PAGE_CAP]}
        return json.dumps({"response": response, "request": {"params": query}})

    def databento(self, path, query):
        if path.endswith("get_dataset_range"):
            return json.dumps(
                {
                    "start": "2010-06-06T00:00:00.000000000Z",
                    "end": f"{pd.Timestamp(self.available_end):%FT%T}.000000000Z",
                }
            )
        start, end, parents = (
            dbn_files.stamp(query["start"]),
            dbn_files.stamp(query["end"]),
            query["symbols"].split(","),
        )
        if end > dbn_files.stamp(self.available_end):
            return unprocessable("dataset_unavailable_range", "Part of your request needs a licence.")
        if pd.Timestamp(start).weekday() == 5 and end <= dbn_files.stamp(pd.Timestamp(start).date() + timedelta(1)):
            return unprocessable("symbology_invalid_request", "None of the symbols could be resolved")
        if unknown := [name for name in parents if dbn_files.stamp(self.listed.get(name, "2100")) >= end]:
            named = f": {','.join(unknown)}" if self.names_parents else ""
            return unprocessable("symbology_invalid_request", f"Could not resolve smart symbols{named}")
        if path.endswith("get_cost"):
            return json.dumps(self.cost)
        self.sold.append((query["schema"], start, end))
        instruments = [each for each in self.instruments if each[2] in {name.split(".")[0] for name in parents}]
        if query["schema"] == "definition":
            content = dbn_files.definitions(instruments, query["start"])
        else:
            traded = days(
                pd.Timestamp(start).date() - timedelta(4), min(pd.Timestamp(end).date(), date(2020, 3, 2)), "B"
            )
            listed = {name.split(".")[0]: dbn_files.stamp(day) for name, day in self.listed.items()}
            since = {each[0]: listed[each[2]] for each in instruments}
            records = dbn_files.as_reported(traded, instruments)
            records = [record for record in records if record.ts_ref >= since[record.instrument_id]]
            content = dbn_files.statistics_of([record for record in records if start <= record.ts_recv < end])
        degraded = [day for day in self.degraded if start <= dbn_files.stamp(day) < end]
        warning = f"BentoWarning: The request has days of reduced quality: {', '.join(degraded)} (degraded)."
        return 200, pa.compress(content, "zstd", asbytes=True), {"X-Warning": json.dumps([warning])} if degraded else {}


def unprocessable(case, message):
    return 422, json.dumps({"detail": {"case": case, "message": message, "docs": None}}), {}


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def do_GET(self):
        self.answer(urlsplit(self.path).query)

    def answer(self, parameters):
        path, query = urlsplit(self.path).path, dict(parse_qsl(parameters))
        source = path.split("/")[1]
        self.server.requests.append((time.monotonic(), source, path, query))
        reply = getattr(self.server, source)(path, query)
        status, body, headers = reply if isinstance(reply, tuple) else (200, reply, {})
        body = body if isinstance(body, bytes) else body.encode()
        faults = self.server.faults[source]
        fault = faults.pop(0) if faults else None
        is_unfamiliar = source == "fred" and not self.headers["User-Agent"].startswith("python-httpx/")
        if fault == "stall" or is_unfamiliar:
            time.sleep(1.5)
            return
        if fault in ("busy", "gone for hours"):
            status, body, headers = 429, b"{}", {"Retry-After": "1" if fault == "busy" else "7200"}
        elif fault == "html":
            body = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"
        elif fault in ("error", "forbidden"):
            status = 200 if fault == "error" else 403
            body = json.dumps({"error": {"code": "BAD", "message": f"no such key {query.get('api_key')}"}}).encode()
        elif fault == "renamed":
            body = re.sub(
                rb'"value"|open_interest_all|DTB3|BANK DISCOUNT', lambda name: name[0][:2] + b"_" + name[0][2:], body
            )
        if fault != "cut unmarked":
            headers["Content-Length"] = str(len(body))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) - 2] if fault in ("cut", "cut unmarked") else body)


@pytest.fixture
def services(monkeypatch):
    for name, key in KEYS.items():
        monkeypatch.setenv(name, key)
    server = Services()
    yield server
    server.shutdown()
    server.server_close()
