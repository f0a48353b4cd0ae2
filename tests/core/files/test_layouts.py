"""The same made-up days, as vendors' APIs and databases lay them out."""

import io
import json
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest

from intgarch.errors import InputError
from intgarch.files.tables import limits


class Day(NamedTuple):
    start: datetime
    open: float
    high: float
    low: float
    close: float

    @property
    def iso(self):
        return f"{self.start:%Y-%m-%d}"

    @property
    def s(self):
        return int(self.start.timestamp())

    @property
    def ms(self):
        return 1000 * self.s

    @property
    def ohlc(self):
        return list(self[1:])

    def named(self, keys, kind=float):
        return dict(zip(keys.split(","), map(kind, self.ohlc), strict=True))


def made_days():
    path = (150 + np.random.default_rng(3).normal(0, 0.3, 121).cumsum()).round(2).tolist()
    starts = [datetime(2024, 3, day, tzinfo=UTC) for day in (11, 12, 13, 14, 15, 18)]
    parts = (path[20 * at : 20 * at + 21] for at in range(6))
    return [Day(s, p[0], max(p), min(p), p[-1]) for s, p in zip(starts, parts, strict=True)]


DAYS = made_days()
OHLC = "open,high,low,close"
FRAME = pd.DataFrame([d.named("Open,High,Low,Close") for d in DAYS], [d.start for d in DAYS])


def each(row):
    return [row(day) for day in DAYS]


def lines(header, row, between=","):
    return "\n".join([header, *(between.join(map(str, row(day))) for day in DAYS)]).lstrip() + "\n"


def arrow(write):
    frame = pl.DataFrame(each(lambda d: {"date": d.start} | d.named(OHLC)))
    write(frame, buffer := io.BytesIO(), compression="lz4")
    return buffer.getvalue()


def b3(day, market="010", lot=1):
    prices = (day.open, day.high, day.low, day.open, day.close, day.low, day.high)
    cents = "".join(f"{round(100 * lot * price):013}" for price in prices)
    start = f"01{day.start:%Y%m%d}02{'XYZ':12}{market}{'EXEMPLO':12}{'ON':13}R$  "
    return f"{start}{cents}{50:05}{1200:018}{0:032}99991231{lot:07}{0:013}BRXYZZACNOR0100"


def columns(keys):
    return {key: [d.ohlc[at] for d in DAYS] for at, key in enumerate(keys.split(","))}


# fmt: off
UNNAMED = {
    "ccxt": each(lambda d: [d.ms, *d.ohlc, 12.5]),
    "Binance": each(lambda d: [d.ms, *map(str, d.ohlc), "9.5", d.ms + 86399999, "1425.0", 7]),
    "Coinbase Exchange": each(lambda d: [d.s, d.low, d.high, d.open, d.close, 3.5])[::-1],
    "Coinbase Advanced": {"candles": each(lambda d: {"start": str(d.s)} | d.named(OHLC, str))},
    "KuCoin": {"code": "200000", "data": each(
        lambda d: list(map(str, [d.s, d.open, d.close, d.high, d.low, 9.5, 1425.0])))[::-1]},
    "Bitfinex": each(lambda d: [d.ms, d.open, d.close, d.high, d.low, 0.1])[::-1],
    "Gate": each(lambda d: [str(d.s), "6227.07", d.close, d.high, d.low, d.open, "41.5", "true"]),
    "OKX": {"code": "0", "msg": "", "data": each(lambda d: [str(d.ms), *d.ohlc, "628", "1"])[::-1]},
    "Poloniex": each(
        lambda d: [d.low, d.high, d.open, d.close, "3916.5", "26.1", 33, 0, "DAY_1", d.ms]),
    "HTX": {"ch": "market.xyz.kline.1day", "ts": 1710800000000, "data": each(
        lambda d: {"amount": 1.2, "open": d.open, "close": d.close, "high": d.high, "id": d.s,
                   "count": 6, "low": d.low})},
    "Hyperliquid": each(
        lambda d: {"T": d.ms + 86399999, "i": "1d", "t": d.ms} | d.named("o,h,l,c")),
    "Upbit": each(lambda d: {"market": "KRW-XYZ", "candle_date_time_utc": d.iso + "T00:00:00"}
        | d.named("opening_price,high_price,low_price,trade_price")
        | {"timestamp": d.ms + 86300000 + d.start.day}),
    "Deribit": {"jsonrpc": "2.0", "result": {"status": "ok", "ticks": each(lambda d: d.ms)}
        | columns(OHLC)},
    "Finnhub": columns("o,h,l,c") | {"s": "ok", "t": each(lambda d: d.s)},
    "Tiingo": each(lambda d: {"date": d.iso + "T00:00:00.000Z", "adjClose": d.close * 0.98,
        "adjHigh": d.high * 0.98, "adjLow": d.low * 0.98, "splitFactor": 1.0} | d.named(OHLC)),
    "Alpha Vantage crypto": {"Meta Data": {"2. Digital Currency Code": "XYZ"},
        "Time Series (Digital Currency Daily)": {
            d.iso: d.named("1a. open (USD),2a. high (USD),3a. low (USD),4a. close (USD)", str)
            for d in DAYS}},
    "Nasdaq Data Link": {"dataset": {"dataset_code": "XYZ", "column_names": ["Date", *FRAME],
        "data": each(lambda d: [d.iso, *d.ohlc])[::-1]}},
    "Eastmoney": {"rc": 0, "data": {"code": "600000", "klines": each(
        lambda d: f"{d.iso},{d.open},{d.close},{d.high},{d.low},32051,5440082548.00")}},
    "keyed arrays": {d.iso: d.ohlc for d in DAYS},
    **{f"pandas {orient}": FRAME.to_json(orient=orient, date_format="iso")
       for orient in ("columns", "index", "split", "table")},
    "pages": "".join(json.dumps({"bars": [{"t": d.iso} | d.named("o,h,l,c") for d in page]},
        indent=1) for page in (DAYS[:3], DAYS[3:])),
    "an array a line": lines("", lambda d: [[d.ms, *d.ohlc]]),
    "Feather": arrow(pl.DataFrame.write_ipc),
    "Arrow stream": arrow(pl.DataFrame.write_ipc_stream),
    "spaces": lines("Date Open High Low Close Adj Close", lambda d: [d.iso, *d.ohlc, d.close], " "),
    "commas and spaces": lines(
        "Date, Open, High, Low, Close, Stock Splits", lambda d: [d.iso, *d.ohlc, 0], ", "),
    "spaces, no header": lines("", lambda d: [d.iso, "00:00", *d.ohlc], "  "),
    "spaces, one stamp": lines("datetime o h l c", lambda d: [d.iso, "00:00:00", *d.ohlc], " "),
    "a printed frame": FRAME.tz_localize(None).rename_axis("Date").to_string(),
    "R's write.table": lines('"Open" "High" "Low" "Close"', lambda d: [f'"{d.iso}"', *d.ohlc], " "),
    "date parts": lines(f"Day,Month,Year,{OHLC}", lambda d: [d.start.day, 3, 2024, *d.ohlc]),
    "derived date parts": lines(
        f"time,year,month,day,{OHLC}", lambda d: [d.s, 2024, 3, d.start.weekday() + 1, *d.ohlc]),
    "unknown names": lines("when,ende,oben,unten,anfang", lambda d: [d.iso, d.close, d.high, d.low,
        d.open]),
}
NAMED = {
    "Kraken": {"error": [], "result": {"XYZ": each(
        lambda d: [d.s, *map(str, d.ohlc), str(round((d.low + d.high) / 2, 3)), "9.1", 5]),
        "last": 1710720000}},
    "Bybit": {"retCode": 0, "result": {"symbol": "XYZ", "category": "spot",
        "list": each(lambda d: [str(d.ms), *map(str, d.ohlc), "14.5", "2.4"])[::-1]}},
    "Bitstamp": {"data": {"pair": "XYZ", "ohlc": each(
        lambda d: d.named(OHLC, str) | {"timestamp": str(d.s)})}},
    "Alpaca": {"bars": {"XYZ": each(lambda d: d.named("o,h,l,c") | {"t": d.iso + "T04:00:00Z"})},
        "next_page_token": None},
    "Alpha Vantage": {"Meta Data": {"1. Information": "Daily Prices", "2. Symbol": "XYZ"},
        "Time Series (Daily)": {d.iso: d.named("1. open,2. high,3. low,4. close", str)
                                for d in DAYS[::-1]}},
    "Polygon": {"ticker": "XYZ", "adjusted": True, "results": each(
        lambda d: {"v": 7e7, "vw": d.open} | d.named("o,h,l,c") | {"t": d.ms + 14400000, "n": 1})},
    "Yahoo chart": {"chart": {"error": None, "result": [{
        "meta": {"symbol": "XYZ", "regularMarketDayHigh": 9, "regularMarketDayLow": 8,
                 "validRanges": ["1d", "5d"]},
        "timestamp": each(lambda d: d.s + 48600),
        "events": {"dividends": {"1710250200": {"amount": 0.24, "date": 1710250200}}},
        "indicators": {"quote": [columns(OHLC)],
                       "adjclose": [{"adjclose": columns(OHLC)["close"]}]},
    }]}},
    "OANDA": {"instrument": "XYZ", "granularity": "D", "candles": each(lambda d: {
        "complete": True, "time": f"{d.start - timedelta(hours=3):%Y-%m-%dT%H:%M:%S}.000000000Z",
        "bid": dict.fromkeys("ohlc", "1.0"), "mid": d.named("o,h,l,c", str)})},
    "Twelve Data": {"meta": {"symbol": "XYZ", "interval": "1day"}, "status": "ok",
        "values": each(lambda d: {"datetime": d.iso} | d.named(OHLC, str))[::-1]},
    "FMP": {"historicalStockList": [{"symbol": "XYZ", "historical": each(
        lambda d: {"date": d.iso, "label": f"{d.start:%B %d, %y}"} | d.named(OHLC))}]},
    "Tushare": {"code": 0, "data": {"fields": ["ts_code", "trade_date", *OHLC.split(",")],
        "items": each(lambda d: ["XYZ", f"{d.start:%Y%m%d}", *d.ohlc]), "has_more": False}},
    "MOEX": {"history": {"columns": ["BOARDID", "TRADEDATE", "SECID", *OHLC.upper().split(",")],
        "data": each(lambda d: ["TQBR", d.iso, "XYZ", *d.ohlc])},
        "history.cursor": {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": [[0, 6, 100]]}},
    "Compustat": lines("gvkey,iid,datadate,tic,ajexdi,prccd,prchd,prcld,prcod", lambda d: [
        "009001", "01", f"{d.start:%Y%m%d}", "XYZ", 1, d.close, d.high, d.low, d.open]),
    "CRSP": lines("PERMNO,date,TICKER,BIDLO,ASKHI,PRC,CFACPR", lambda d: [90001, d.iso,
        *(("OLD", 2 * d.low, 2 * d.high, -2 * d.close, 2) if d.start.day < 14 else
          ("XYZ" * (d.start.day < 18), d.low, d.high, d.close, 1))]),
    "CRSP CIZ": lines("PERMNO,Ticker,DlyCalDt,DlyPrc,DlyOpen,DlyHigh,DlyLow,DlyClose",
        lambda d: [90001, "XYZ", d.iso, d.close, *d.ohlc]),
    "Databento": lines(f"ts_event,rtype,publisher_id,{OHLC},symbol",
        lambda d: [d.s * 10**9, 35, 2, *(round(1e9 * price) for price in d.ohlc), "XYZ"]),
    "Databento JSON": lines("", lambda d: [json.dumps({"hd": {"ts_event": str(d.s * 10**9)}}
        | d.named(OHLC, lambda price: str(round(1e9 * price))) | {"symbol": "XYZ"})]),
    "Databento venues": lines("ts_event,publisher_id,high,low,close,volume,symbol",
        lambda d: [d.iso, 40, d.high, d.close, d.high, 5, "XYZ"])
        + lines("", lambda d: [d.iso, 41, d.close, d.low, d.close, 900, "XYZ"]),
    "NSE UDiFF": lines("TradDt,Sgmt,ISIN,TckrSymb,SctySrs,OpnPric,HghPric,LwPric,ClsPric",
        lambda d: [d.iso, "CM", "INE000A01001", "XYZ", "EQ", *d.ohlc])
        + "".join(f"2024-03-11,CM,INE1,{name},{series},9,9,8,9\n"
                  for name, series in (("XYZ", "N1"), ("BOND", "N1"), ("BOND", "N2"))),
    "B3": "\r\n".join([f"{'00COTAHIST.2024BOVESPA 20240318':245}", b3(DAYS[0], lot=1000),
        b3(DAYS[0]._replace(low=1), "030"), *map(b3, DAYS[1:]), f"{'99COTAHIST.2024':245}", ""]),
    "only the ticker named": lines("when,a,b,d,e,ticker", lambda d: [d.iso, *d.ohlc, "XYZ"]),
}
# fmt: on


@pytest.mark.parametrize("source", [*UNNAMED, *NAMED])
def test_a_layout_gives_its_bars_with_no_options(read, source):
    content = (UNNAMED | NAMED)[source]
    content = content if isinstance(content, str | bytes) else json.dumps(content)
    symbol = "XYZ" if source in NAMED else "ABC"
    assert read(content) == [(symbol, d.iso, d.low, d.high, d.close) for d in DAYS]


def test_a_document_may_hold_several_symbols(read):
    bars = each(lambda d: {"t": d.iso} | d.named("o,h,l,c"))
    grouped = [{"T": symbol} | bars[0] for symbol in ("A", "BRK.B")]
    for document in ({"bars": {"A": bars, "BRK.B": bars[:2]}}, {"results": grouped}):
        assert {row[0] for row in read(json.dumps(document))} == {"A", "BRK.B"}
        assert {row[0] for row in read(json.dumps(document), symbol="A")} == {"A"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[" * 33 + "]" * 33, "nested over 32 deep"),
        ('{"a":' * 500_000, "nested over 32 deep"),
        ("[[1710115200000, 1, 2, 1, 2], [17102016", "not valid JSON"),
        ('{"a": "' + '\\"' * 200_000, "not valid JSON"),
        ('{"error": ["EQuery:Unknown asset pair"]}', "no table.*Unknown asset pair"),
        ("[]", "no table"),
        (b"\x28\xb5\x2f\xfd\x00", "zstd -dc"),
        (b"ARROW1\x00\x00cut short", "not a readable Arrow file"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_broken_container_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_json_past_its_size_limit_is_refused_and_json_lines_are_not(read, monkeypatch):
    monkeypatch.setattr(limits, "JSON_BYTES", 100)
    with pytest.raises(InputError, match="Save it as JSON Lines"):
        read(json.dumps(UNNAMED["Tiingo"]))
    assert len(read("\n".join(map(json.dumps, UNNAMED["Tiingo"])))) == len(DAYS)


def test_a_row_with_a_gap_between_spaces_is_not_shifted(read, caplog):
    content = UNNAMED["spaces"].replace(f" {DAYS[1].open} ", "  ", 1)
    assert len(read(content)) == len(DAYS) - 1
    assert "malformed" in caplog.text
