"""The vendors' layouts as public samples show them, with made-up prices."""

import io
import json

import pandas as pd
import pytest

import intgarch
from intgarch.errors import InputError
from tests.support.made_bars import made_bars

DAYS = [str(day.date()) for day in pd.bdate_range("2024-03-04", periods=25)]
DATABENTO = "ts_event,publisher_id,instrument_id,low,high,close,volume"


def table(header, *rows):
    """Each row is a template, and is repeated for every day. `n` counts the days."""
    lines = (row.format(day, n=n) for row in rows for n, day in enumerate(DAYS, 10))
    return "\n".join([header, *lines]) + "\n"


def last_bars(rows):
    return {symbol: tuple(rest) for symbol, *rest in rows}


@pytest.fixture
def read_both(read):
    """Each symbol's last bar, which a file and a frame of the same rows must agree on."""

    def read_both(content):
        found = intgarch.to_all_bars(pd.read_csv(io.StringIO(content), dtype={"iid": str}))
        ends = {s: (str(b.day[-1]), b.low[-1], b.high[-1], b.close[-1]) for s, b in found.items()}
        assert last_bars(read(content, "series.csv")) == ends
        return {symbol: bar[1:] for symbol, bar in ends.items()}

    return read_both


def test_a_long_start_with_no_prices_does_not_hide_the_close(read):
    unlisted = "".join(f"1,{day:%Y%m%d},,,\n" for day in pd.bdate_range("2020", periods=400))
    found = read(f"PERMNO,date,BIDLO,ASKHI,PRC\n{unlisted}2,20240304,10,11,-10.5\n")
    assert found == [("2", "2024-03-04", 10, 11, 10.5)]


def test_ids_and_dates_may_have_turned_into_floats(read_both):
    rows = "10001.0,20240304.0,10,11,10.5\n10002.0,20240304.0,20,21,20.5\n"
    found = read_both("PERMNO,date,BIDLO,ASKHI,PRC\n" + rows)
    assert found == {"10001": (10, 11, 10.5), "10002": (20, 21, 20.5)}


def test_crsps_price_stands_in_for_a_closing_trade(read_both):
    rows = "1,A,2024-03-04,10.5,10.5,10,11\n1,A,2024-03-05,10.6,,10,11\n"
    content = "PERMNO,Ticker,DlyCalDt,DlyPrc,DlyClose,DlyLow,DlyHigh\n" + rows
    assert read_both(content) == {"A": (10, 11, 10.6)}


@pytest.mark.parametrize(
    ("first", "second", "symbols"),
    [("", "", ["7.01", "7.02"]), ("A", "", ["A", "7.02"]), ("A", "A", ["A.7.01", "A.7.02"])],
)
def test_a_companys_issues_stay_apart(read_both, first, second, symbols):
    rows = f"7,01,20240304,{first},10,11,10.5\n7,02,20240304,{second},20,21,20.5\n"
    found = read_both("gvkey,iid,datadate,tic,prcld,prchd,prccd\n" + rows)
    assert found == dict(zip(symbols, [(10, 11, 10.5), (20, 21, 20.5)], strict=True))


def test_only_an_issuers_shares_are_read(read_both):
    rows = ("A,EQ,{},10,11,10.{n}", "A,N1,{},90,91,90.{n}", "A,BE,{},12,13,12.{n}")
    bonds = ("B,N1,{},70,71,70.{n}", "B,N2,{},80,81,80.{n}")
    assert read_both(table("SYMBOL,SERIES,DATE1,LOW,HIGH,CLOSE", *rows, *bonds)) == {
        "A": (10, 11, 10.34)
    }


def test_a_suffix_in_the_names_is_no_symbol(read_both):
    content = table("Date,LOW_1,HIGH_1,TRDPRC_1", "{},10,11,10.{n}")
    assert read_both(content) == {"series": (10, 11, 10.34)}


def test_a_column_called_partial_does_not_spare_rows_the_cleaning(read):
    content = table("date,low,high,close,partial", "{},10,11,10.{n},False")
    content = content.replace("10,11,10.15", "10,1100,10.15")
    assert len(read(content)) == len(intgarch.to_bars(pd.read_csv(io.StringIO(content)))) == 24


def test_ids_that_take_turns_are_one_symbol_and_others_are_several(read, caplog):
    content = table(DATABENTO, "{},2,38,10,11,10.{n},5").replace(",38,", ",24,", 9)
    assert {row[0] for row in read(content)} == {"ABC"}
    assert "whose instrument_id changes" in caplog.text
    content = table(DATABENTO, "{},2,38,10,11,10.{n},5", "{},2,24,20,21,20.{n},5")
    assert {row[0] for row in read(content)} == {"24", "38"}


def test_a_blank_column_of_symbols_leaves_the_name_to_the_file(read):
    assert len(read(table(DATABENTO + ",symbol", "{},2,38,10,11,10.{n},5,"))) == 25


@pytest.mark.parametrize("times", [[""], [" 15:00Z", " 16:00Z"]])
def test_rarely_traded_spreads_do_not_block_their_futures(read, times):
    spreads = "".join(f"{DAYS[0]}{times[0]},ES-{n},0.05,1.5,1\n" for n in range(10))
    rows = ("{}" + time + ",ES,10,11,10.{n}" for time in times)
    errors = []
    found = read(table("ts_event,symbol,low,high,close", *rows) + spreads, on_error=errors.append)
    assert [row[0] for row in found] == ["ES"] * 25
    assert len(errors) == 10


def test_intraday_bars_close_at_the_busiest_venue_unless_their_prices_are_apart(read):
    busy = ("{} 15:00Z,40,1,10,11,10.2,900", "{} 16:00Z,40,1,10,11,10.4,1")
    quiet = ("{} 15:00Z,41,1,9.9,11,10.6,5", "{} 16:00Z,41,1,10,11.1,10.8,5")
    assert {row[2:] for row in read(table(DATABENTO, *busy, *quiet))} == {(9.9, 11.1, 10.4)}
    abroad = ("{} 15:00Z,41,1,14,15,14.6,5", "{} 16:00Z,41,1,14,15,14.8,5")
    with pytest.raises(InputError, match="several bars for the same time"):
        read(table(DATABENTO, *busy, *abroad))


NAMES = "PX_HIGH,PX_LOW,PX_LAST"
DESCRIPTIONS = "High Price,Low Price,Last Price"
FIRST, SECOND = "2024-03-05,11,10,10.5", "21,20,20.5"


@pytest.mark.parametrize(
    ("content", "second_day"),
    [
        (f",A,,,B,,\n,{DESCRIPTIONS},{DESCRIPTIONS}\nDates,{NAMES},{NAMES}\n{FIRST},{SECOND}", 5),
        (f",A,,,B,,\n{',#N/A Requesting' * 6}\nDates,{NAMES},{NAMES}\n{FIRST},{SECOND}", 5),
        (f"A,,,,,B,,,\nDate,{NAMES},,Date,{NAMES}\n{FIRST},,2024-03-07,{SECOND}", 7),
        (f",A,,,,B,,\nDate,{NAMES},Date,{NAMES}\n{FIRST},2024-03-07,{SECOND}", 7),
    ],
)
def test_securities_side_by_side_keep_their_own_names_and_dates(read, content, second_day):
    assert read(content + "\n") == [
        ("A", "2024-03-05", 10, 11, 10.5),
        ("B", f"2024-03-0{second_day}", 20, 21, 20.5),
    ]


def test_a_header_that_names_the_zone_dates_the_evening_starts(read):
    starts = (f"{pd.Timestamp(day) - pd.Timedelta(hours=2)},10,11,10.{day[-2:]}" for day in DAYS)
    assert [row[1] for row in read("\n".join(["Gmt time,Low,High,Close", *starts]))] == DAYS


def test_a_document_that_names_its_zone_needs_no_option(read):
    times = {"2024-03-04 09:00:00": 9, "2024-03-04 10:00:00": 10, "2024-03-04 15:00:00": 10.2}
    series = {time: {"2. high": 11, "3. low": low, "4. close": 10.5} for time, low in times.items()}
    document = {"Meta Data": {"6. Time Zone": "US/Eastern"}, "Time Series (60min)": series}
    found = read(json.dumps(document), calendar="America/New_York 09:30")
    assert [row[2] for row in found] == [9, 10]


def test_answers_saved_one_to_a_line_are_pages(read):
    pages = (
        {"results": [{"T": each, "l": 10, "h": 11, "c": 10.5, "t": day} for each in ("AA", "BB")]}
        for day in DAYS[:2]
    )
    found = read("\n".join(map(json.dumps, pages)))
    assert [row[:2] for row in found] == [(each, day) for each in ("AA", "BB") for day in DAYS[:2]]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("CUSIP", "36720410", "93783310"), ("what", "A US Equity", "B Index")],
)
def test_any_identifier_that_tells_a_days_rows_apart_holds_symbols(read_both, name, first, second):
    rows = ("1{n}," + first + ",{},10,11,10.{n}", "2{n}," + second + ",{},20,21,20.{n}")
    found = read_both(table(f"RowId,{name},date,low,high,close", *rows))
    assert found == {first: (10, 11, 10.34), second: (20, 21, 20.34)}


def test_a_price_of_zero_from_crsp_is_a_missing_one(read_both):
    content = "PERMNO,date,TICKER,BIDLO,ASKHI,PRC\n1,20240304,A,10,11,10.5\n1,20240305,A,0,0,0\n"
    assert read_both(content) == {"A": (10, 11, 10.5)}


@pytest.mark.parametrize(("low", "unit"), [(740_100, 1e-9), (740_105, 1)])
def test_small_fixed_point_prices_are_told_from_large_plain_ones(read, low, unit):
    ((*_, found, _, _),) = read(f"time,rtype,low,high,close\n2024-03-04,35,{low},750000,745000\n")
    assert found == pytest.approx(low * unit)


def test_each_stamp_keeps_its_own_offset_when_the_clocks_change(read):
    rows = "2024-03-08 18:30:00-05:00,10\n2024-03-11 19:30:00-04:00,11\n"
    found = read("time,price\n" + rows, calendar="24/7", guard=False)
    assert [row[1] for row in found] == ["2024-03-08", "2024-03-11"]


def test_a_dict_of_frames_is_fitted_and_a_fit_finds_its_own_symbol_among_many():
    frames = {"A": made_bars(300).to_pandas(), "B": made_bars(300, seed=1).to_pandas()}
    frames = {symbol: each[["low", "high", "close"]] for symbol, each in frames.items()}
    fit = intgarch.fit_all({symbol: each[:280] for symbol, each in frames.items()})["B"]
    both = pd.concat(frames, names=["symbol"])
    assert fit.online(both).forecast() == fit.online(frames["B"]).forecast() != fit.forecast()


def test_a_close_may_be_named_beside_a_low_and_high_that_carry_a_symbol(read):
    content = "Date,ABC,ABC High,ABC Low\n2024-03-04,10.5,11,10\n"
    assert read(content, columns={"close": "ABC"}) == [("ABC", "2024-03-04", 10, 11, 10.5)]
