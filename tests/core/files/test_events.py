"""Event files and frames, in the layouts in which calendars come."""

import gzip
import json
import zipfile
from dataclasses import replace
from datetime import date

import pandas as pd
import polars as pl
import pytest

from intgarch.errors import InputError
from intgarch.files import ReadOptions
from intgarch.files.events import events_for, with_events
from intgarch.files.events.reader import read_events
from intgarch.market.events import Event
from tests.support.made_bars import made_bars

MAY_23, JULY_30 = date(2019, 5, 23), date(2024, 7, 30)
PLAIN = "symbol,date,time,kind\nADSK,2019-05-23,post,earnings\n*,2019-06-19,14:00,FOMC\n"
LISTED = {
    "ADSK": (Event(MAY_23, "post"),),
    "*": (Event(date(2019, 6, 19), "14:00", "fomc", shared=True),),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="events.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (listing,) = read_events(path, ReadOptions(**options))
        return listing.by_symbol

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace("earnings", "Earnings."),
        PLAIN.partition("\n")[2],
        f"My calendar\n\n{PLAIN}# a note\n,,,\n{PLAIN}",
        "Type,Ticker,Event Date,When\n,ADSK,23.05.2019,AMC\nfomc,*,19.06.2019,2 PM ET",
        'Symbol,Date,Event\nADSK,"May 23, 2019",\n*,"Jun 19, 2019 2:00 PM",fomc\n'.replace(
            "Event\n", "Event,Time\n"
        ).replace('2019",\n', '2019",,After Market Close\n'),
    ],
    ids=["plain", "excel", "gzip", "full stop", "no header", "joined", "other names", "in words"],
)
def test_a_file_is_read_as_people_save_it(read, content):
    assert read(content) == LISTED


def test_parquet_and_a_zip_of_it_are_read(read, tmp_path):
    pl.read_csv(PLAIN.encode(), try_parse_dates=False).write_parquet(tmp_path / "e.parquet")
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.write(tmp_path / "e.parquet", "e.parquet")
    assert [e.by_symbol for e in read_events([tmp_path / "e.parquet", tmp_path / "e.zip"])] == [
        LISTED
    ] * 2


def test_alpha_vantages_calendar_gives_the_report_date_and_not_the_fiscal_one(read):
    content = (
        "symbol,name,reportDate,fiscalDateEnding,estimate,currency,timeOfTheDay\r\n"
        'NA,"Nano Labs, Ltd",2024-07-30,2024-06-30,,USD,\r\n'
        "PG,Procter & Gamble,2024-07-30,2024-06-30,1.37,USD,pre-market\r\n"
    )
    assert read(content) == {"NA": (Event(JULY_30),), "PG": (Event(JULY_30, "pre"),)}


def test_nasdaqs_calendar_takes_its_day_from_the_files_name(read):
    rows = [
        {"lastYearRptDt": "7/25/2023", "time": time, "symbol": symbol, "marketCap": "$3,171,000"}
        for symbol, time in [("MSFT", "time-after-hours"), ("ABC", "time-not-supplied")]
    ]
    expected = {"MSFT": (Event(JULY_30, "post"),), "ABC": (Event(JULY_30),)}
    table = pl.DataFrame(rows).write_csv()
    assert read(table, "earnings_2024-07-30.csv") == expected
    reply = {"data": {"asOf": "Tue, Jul 30, 2024", "headers": {"time": "Time"}, "rows": rows}}
    assert read(json.dumps(reply), "20240730.json") == expected
    with pytest.raises(InputError, match="put that day in the file's name"):
        read(table)


def test_yfinances_dates_belong_to_the_prices_that_they_are_given_with(read):
    stamps = ["2024-10-31 16:00", "2024-08-01 08:30", "2025-01-30 15:00", "2023-05-04 00:00"]
    index = pd.DatetimeIndex(stamps, tz="America/New_York", name="Earnings Date")
    frame = pd.DataFrame({"EPS Estimate": 1.6, "Reported EPS": float("nan")}, index)
    expected = (
        Event(date(2023, 5, 4)),
        Event(date(2024, 8, 1), "08:30-04:00"),
        Event(date(2024, 10, 31), "16:00-04:00"),
        Event(date(2025, 1, 30)),
    )
    assert with_events(made_bars(5), frame).events == expected
    assert read(frame.to_csv()) == {None: expected}
    assert read(frame.to_csv(), symbol="AAPL") == {"AAPL": expected}


def test_frames_of_any_kind_find_their_symbol_however_it_is_spelled(caplog):
    columns = {"symbol": ["brk.b", "KO"], "date": [MAY_23, JULY_30], "time": ["bmo", None]}
    bars = replace(made_bars(5), symbol="BRK-B")
    for frame in columns, pl.DataFrame(columns), pd.DataFrame(columns).set_index("symbol"):
        assert with_events(bars, frame).events == (Event(MAY_23, "pre"),)
    assert with_events(made_bars(5), columns).events == ()
    assert "ABC has no events of its own among those of KO, brk.b" in caplog.text
    with pytest.raises(InputError, match="The prices have no symbol"):
        with_events(replace(bars, symbol="series"), columns)


@pytest.mark.parametrize("kind", ["Results", "Quarterly results", "Q3", "Q3 FY2019", "EPS release"])
def test_a_report_by_another_name_is_earnings(read, kind, caplog):
    assert read(f"symbol,date,type\nKO,2019-05-23,{kind}") == {"KO": (Event(MAY_23),)}
    assert caplog.text == ""


def test_a_column_that_may_not_hold_kinds_is_warned_of(read, caplog):
    rows = "KO,2019-05-23,Trial results\n"
    assert read(f"symbol,date,kind\n{rows}") == {"KO": (Event(MAY_23, "", "trial_results"),)}
    assert caplog.text == ""
    read("symbol,date,Type\nKO,2019-05-23,Common Stock\n")
    assert "'Type' is taken as each event's kind, and none of Common Stock means" in caplog.text


def test_midnight_is_no_time_for_a_report_and_a_zone_may_touch_its_hour(read):
    rows = "A,2019-05-23,00:00:00,\nB,2019-05-23,00:00,unlock\nC,2019-05-23,4 PMEDT,\n"
    found = read(f"symbol,date,time,kind\n{rows}")
    assert [event.time for (event,) in found.values()] == ["", "00:00", "16:00-04:00"]


def test_files_named_after_other_tickers_are_not_this_symbols(tmp_path, caplog):
    own, other = tmp_path / "ABC_earnings.csv", tmp_path / "KO_earnings.csv"
    own.write_text("Earnings Date,EPS\n2019-05-23,1\n")
    other.write_text("Earnings Date,EPS\n2024-07-30,1\n")
    assert with_events(made_bars(5), [own, other]).events == (Event(MAY_23),)
    assert caplog.text == ""
    assert with_events(made_bars(5), other).events == (Event(JULY_30),)
    assert "KO_earnings.csv is taken as the events of ABC, despite its name" in caplog.text


def test_a_refusal_that_repeats_the_api_key_is_shown_without_it(read):
    with pytest.raises(InputError, match=r"API key as .* rate limit") as refused:
        read('{"Information": "We have detected your API key as K3Y0 and our rate limit is 25."}')
    assert "K3Y0" not in str(refused.value)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (PLAIN + "KO,2019-02-30,pre,\n", "Line 4 has the date '2019-02-30'"),
        ("symbol,date\nKO,\n", "Line 2 has the date ''"),
        (PLAIN + "KO,2019-02-14,lunchtime,\n", "Line 4 has the time 'lunchtime'"),
        (PLAIN + "KO,2019-02-14,4,\n", "Line 4 has the time"),
        (PLAIN + "KO,2019-02-14 14:00-30:00,,\n", "Line 4 has the date"),
        (PLAIN + "KO,2019-02-14,25:00,\n", "Line 4 has the time"),
        (PLAIN + "KO,2019-02-14,1:30 PM PT,\n", "Line 4 has the time"),
        (PLAIN + "KO,2019-02-14,pre,=1+1\n", "Line 4 has the kind"),
        (PLAIN + "KO\x1b[0m,2019-02-14,pre,\n", "Line 4 has the symbol"),
        (PLAIN + ",2019-02-14,pre,\n", "Line 4 has no symbol"),
        (PLAIN + "KO,2019-02-14,pre,earnings,more\n", "Line 4 does not have the header's 4 cells"),
        ("symbol,date\nKO,02/01/2019\n", "Line 2: The date 02/01/2019 could be"),
        ("symbol,name,reportDate,fiscalDateEnding\nI,n,f,o\n", "Line 2 has the date 'f'"),
        ("symbol,price\nKO,60\n", "Line 1 has no column called date"),
        ("Date,Open,High,Low,Close\n2019-02-14,1,2,1,2\n", "holds prices"),
        ("", "It is empty"),
        ("<html>Too many requests", "a web page"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_line(read, content, said):
    with pytest.raises(InputError, match=f"events.csv: .*{said}"):
        read(content)


def test_a_header_alone_lists_nothing_and_a_last_row_may_leave_out_its_optional_cells(read):
    assert read("symbol,date,time\n") == read("symbol,date") == {}
    assert read("symbol,date,time,kind\nADSK,2019-05-23,post") == {"ADSK": LISTED["ADSK"]}


def test_a_column_of_zones_places_each_clock_time(read):
    rows = "symbol,date,time,Time Zone\nA,2019-05-23,13:30,America/Los_Angeles\n"
    found = read(f"{rows}B,2019-05-23,13:30,UTC\nC,2019-05-23,post,Mars\n")
    assert [found[each][0].time for each in "ABC"] == ["13:30-07:00", "13:30+00:00", "post"]
    with pytest.raises(InputError, match=r"Line 3 .*Mars"):
        read(f"{rows}B,2019-05-23,13:30,Mars\n")


@pytest.mark.parametrize(
    ("listed", "symbol"), [("NESTLE\u0301", "NESTL\u00c9"), ("\uff17\uff12\uff10\uff13", "7203")]
)
def test_events_find_a_symbol_whose_characters_are_encoded_another_way(tmp_path, listed, symbol):
    path = tmp_path / "events.csv"
    path.write_text(f"symbol,date,time\n{listed},2019-05-23,post\n", encoding="utf-8")
    assert events_for(symbol, path) == (Event(MAY_23, "post"),)


@pytest.mark.parametrize(
    "cell", ["", "TBA", "n/a", "-", "0000-00-00", "Q3 2019", "To be announced"]
)
def test_a_row_with_no_date_is_skipped_with_a_warning(read, caplog, cell):
    assert read(PLAIN + f"KO,{cell},,\n") == read(PLAIN)
    assert "for want of a date: Line 4 KO" in caplog.text


@pytest.mark.parametrize("name", ["date_rpt", "ann_date", "Expected Date", "Conference Date"])
def test_the_dates_column_has_many_names(read, name):
    found = read(f"ticker,fiscal_date,{name},time\nKO,2018-12-31,2019-02-14,pre\n")
    assert found == read("symbol,date,time\nKO,2019-02-14,pre\n")


@pytest.mark.parametrize(
    "content",
    [
        "Title,Country,Date,Time,Impact,Forecast,Previous\nCPI m/m,USD,09-13-2024,8:30am,High,,\n",
        "date,time,currency,importance,event\n2024-09-06,08:30,USD,high,Average Hourly Earnings\n",
        "symbol,Release Date,Actual,Forecast,Previous\n*,2024-09-06,142K,164K,89K\n",
        "date,what\n" + "".join(f"2024-09-{day},Claims\n" for day in (10, 12, 17, 19, 24)),
    ],
)
def test_an_economic_calendar_is_refused_with_the_remedy(read, content):
    with pytest.raises(InputError, match=r"earnings.*\*,2024-09-18,14:00,fomc"):
        read(content)


def test_a_calendar_of_companies_may_rate_its_reports(read):
    assert read("ticker,date,importance,country\nKO,2019-02-14,5,US\n") == read(
        "symbol,date\nKO,2019-02-14\n"
    )


def test_monthly_dates_with_no_kind_are_doubted(read, caplog):
    read("date\n" + "".join(f"2024-0{month}-13\n" for month in range(1, 8)))
    assert "about 30 days apart" in caplog.text


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr("intgarch.files.events.reader.MOST_ROWS", 2)
    assert read(PLAIN)
    with pytest.raises(InputError, match="over 2 rows, which is the limit"):
        read(PLAIN + "KO,2019-02-14,pre,\n")
    with pytest.raises(InputError, match="over 2 rows, which is the limit"):
        read_events({"date": ["2019-02-14"] * 3})
