"""What a file shows of its symbols and days is never passed over, and every remedy works."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from intgarch.errors import InputError

DAYS = [f"2024-01-{day:02}" for day in range(1, 21)]


def table(header, row):
    return "\n".join([header, *(row.format(day) for day in DAYS)]) + "\n"


def test_a_column_that_may_hold_symbols_is_named_even_if_no_day_has_two_rows(read, caplog):
    rows = [f"{day},{'AAA' if day < DAYS[9] else 'BBB'},10,11\n" for day in DAYS]
    content = "date,what,low,high\n" + "".join(rows)
    read(content)
    assert "column 2 (what) goes from AAA to BBB" in caplog.text
    assert {row[0] for row in read(content, columns={"symbol": 2})} == {"AAA", "BBB"}


def test_one_day_of_a_whole_market_takes_its_symbols_from_a_code(read):
    content = "date,code,low,high\n2024-01-02,7203,10,11\n2024-01-02,6758,20,21\n"
    assert [row[0] for row in read(content)] == ["6758", "7203"]


@pytest.mark.parametrize("name", ["tic", "Code"])
def test_giving_a_file_another_symbol_than_it_names_brings_a_warning(read, caplog, name):
    read(table(f"{name},date,low,high", "AAA,{},10,11"), symbol="OTHER")
    record = caplog.records[0]
    assert record.levelname == "WARNING"
    assert "names AAA, but its prices are read as those of OTHER" in record.message


def test_two_securities_with_one_ticker_stay_apart(read):
    rows = "1,2024-01-02,T,10,11\n2,2024-01-03,T,20,21\n1,2024-01-01,,10,11\n"
    found = read("PERMNO,date,TICKER,BIDLO,ASKHI\n" + rows)
    assert [(row[0], row[2]) for row in found] == [("T", 20), ("T.1", 10), ("T.1", 10)]


def test_listings_at_far_apart_prices_are_not_merged_as_venues(read):
    rows = "SHOP,2024-01-02,NYSE,74,76\nSHOP,2024-01-02,TSX,99,102\n"
    with pytest.raises(InputError, match="conflicting rows"):
        read("symbol,date,exchange,low,high\n" + rows)


def test_a_guess_says_which_column_it_took_for_the_close(read, caplog):
    content = "when,p1,p2,p3,p4\n2024-01-02,10.2,11,10,10.7\n2024-01-03,10.9,11.2,10.1,10.4\n"
    assert read(content)[0][4] == 10.7
    assert "close is taken from column 5 (p4). If it is in column 2 (p1)" in caplog.text
    assert read(content, columns={"close": 2})[0][4] == 10.2
    assert read(content, columns={"close": "p1"})[0][4] == 10.2
    assert read(content.replace("p1", "Close"))[0][4] == 10.2


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("BAD,{},11,10", "high is below the low"),
        ("BAD,{},10,1100", "8 times apart"),
        ("BAD,{},ten,11", "a price cannot be read"),
        ("BAD,{},1,0,11", "longer than the header"),
        ("BAD,{0},10,11\nBAD,{0},10,12", "conflicting rows"),
        ("=BAD,{},10,11", "formula"),
    ],
)
def test_one_symbols_bad_rows_do_not_block_the_others(read, bad, cause):
    content, errors = (
        table("symbol,date,low,high", "GOOD,{0},10,11\n" + bad.replace("{}", "{0}")),
        [],
    )
    assert [row[0] for row in read(content, on_error=errors.append)] == ["GOOD"] * 20
    assert len(errors) == 1 and "BAD" in str(errors[0]) and cause in str(errors[0])
    with pytest.raises(InputError, match=cause):
        read(content)
    assert len(read(content, symbol="GOOD")) == 20


def test_one_symbols_bad_intraday_bars_do_not_block_the_others(read):
    rows = [
        f"{s},{1706626800 + 60 * n},{p}" for n in range(20) for s, p in (("A", "1,2"), ("B", "2,1"))
    ]
    errors = []
    assert [
        r[0] for r in read("symbol,time,low,high\n" + "\n".join(rows), on_error=errors.append)
    ] == ["A"]
    assert "prices of B are ruined" in str(*errors)


def hourly(zone, is_open):
    """Two weeks of hourly bars across a clock change, each with its hour's number as its price."""
    times = (datetime(2024, 3, 2, 6, tzinfo=UTC) + timedelta(hours=n) for n in range(15 * 24))
    local = (each.astimezone(ZoneInfo(zone)) for each in times)
    rows = (f"{t.isoformat()},{100 + t.hour},{101 + t.hour}" for t in local if is_open(t))
    return "time,low,high\n" + "\n".join(rows)


def in_the_currency_week(time):
    return (time.astimezone(ZoneInfo("America/New_York")) + timedelta(hours=7)).weekday() < 5


@pytest.mark.parametrize(
    ("zone", "is_open", "low", "high"),
    [
        ("America/New_York", lambda t: t.weekday() < 5 and 4 <= t.hour < 20, 104, 120),
        ("Australia/Sydney", lambda t: t.weekday() < 5 and 10 <= t.hour < 16, 110, 116),
        ("Pacific/Auckland", lambda t: t.weekday() < 5 and 10 <= t.hour < 17, 110, 117),
        ("America/Chicago", in_the_currency_week, 100, 124),
        ("Asia/Singapore", in_the_currency_week, 100, 124),
    ],
)
def test_local_stamps_make_whole_weekdays_and_no_stubs(read, zone, is_open, low, high):
    days = [f"2024-03-{day:02}" for day in (4, 5, 6, 7, 8, 11, 12, 13, 14, 15)]
    assert [row[1:4] for row in read(hourly(zone, is_open))] == [(day, low, high) for day in days]


def test_a_filled_weekend_does_not_hide_where_the_week_ends(read):
    header, *rows = hourly("America/Chicago", bool).splitlines()
    is_open = [in_the_currency_week(datetime.fromisoformat(row[:25])) for row in rows]
    rows = [row if each else row[:25] + ",115,115" for row, each in zip(rows, is_open, strict=True)]
    days = [row[1][-2:] for row in read("\n".join([header, *rows]))]
    assert days == ["04", "05", "06", "07", "08", "11", "12", "13", "14", "15"]


def test_utc_stamps_whose_session_spans_midnight_ask_for_a_calendar(read, caplog):
    content = hourly(
        "UTC",
        lambda t: datetime(2024, 3, 5, 9, tzinfo=UTC) <= t <= datetime(2024, 3, 6, tzinfo=UTC),
    )
    assert len(read(content)) == 2
    assert "--calendar America/New_York to keep" in caplog.text
    assert [row[1] for row in read(content, calendar="America/New_York")] == ["2024-03-05"]


def test_a_market_that_never_closes_is_still_cut_at_midnight_utc(read, caplog):
    assert read(hourly("Asia/Singapore", bool))[0][1:4] == ("2024-03-02", 100, 124)
    assert "cut at" not in caplog.text


def test_daily_stamps_that_drift_to_23_00_belong_to_the_next_day(read):
    stamps = ["07 00:00", "08 00:00", "10 23:00", "11 23:00"]
    content = "time,low,high\n" + "".join(f"2024-03-{each}+02:00,1,2\n" for each in stamps)
    assert [row[1][-2:] for row in read(content)] == ["07", "08", "11", "12"]


def test_intraday_rows_with_an_open_and_a_close_give_the_range_of_their_closes(read, caplog):
    rows = "2024-03-13 15:30,10.3,10.1\n2024-03-13 15:35,10.1,10.0\n2024-03-13 15:40,10.0,10.05\n"
    assert read("Dates,Open,Close\n" + rows) == [("ABC", "2024-03-13", 10.0, 10.1, 10.05)]
    assert "no highs and lows" in caplog.text
    assert read("Dates,Open,Close\n2024-03-13,10,11\n") == [("ABC", "2024-03-13", 11, 11, 11)]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PLAIN = table("date,low,high", "{},10,11")
BARS = '[{"t": "2024-01-02", "l": 10, "h": 11}]'
TWO_TABLES = f'{{"daily": {BARS}, "weekly": {BARS}}}'
MINUTES = "".join(f"2024-01-02 10:{minute},10,11\n" for minute in range(10, 40))
EVENINGS = [datetime(2024, 1, day, 16, tzinfo=UTC) for day in range(1, 16)]
LONG = "a_name_that_is_longer_than_forty_letters_in_all"

# A file, what it is refused or warned with, and the options that follow that advice.
# fmt: off
REMEDIES = [
    (table("when,top,bottom", "{},11,10"), "--columns", {"columns": {"high": 2, "low": 3}}),
    ('[["2024-01-02", 11, 10], ["2024-01-03", 11, 10]]', "--columns",
     {"columns": {"date": 1, "high": 2, "low": 3}}),
    ('{"x": [{"when": "2024-01-02", "top": 11, "bottom": 10}]}', "--columns",
     {"columns": {"date": "when", "high": "top", "low": "bottom"}}),
    (table("date,High,Low,High,Low", "{},11,10,4,3"), "--columns",
     {"columns": {"date": 1, "high": 2, "low": 3}}),
    (table("date,low,high", "{},11,10"), "--columns", {"columns": {"low": 3, "high": 2}}),
    (table("date,low,high,bottom", "{},ten,11,10"), "--columns", {"columns": {"low": "bottom"}}),
    (table("date,low,high,bottom", "{},0.1,11,10"), "--columns", {"columns": {"low": "bottom"}}),
    (table("x,date,low,high,when", "x,2024-13-45,10,11,{}"), "--columns date=NAME",
     {"columns": {"date": "when"}}),
    (table("date,close,top,bottom", "{},10.5,11,10"), "--columns",
     {"columns": {"high": "top", "low": "bottom"}}),
    (table("date,low,high,ende", "{},10,11,10.5"), "--columns close=NAME",
     {"columns": {"close": "ende"}}),
    (table("date,who,low,high", "{0},a,10,11\n{0},b,20,21"), "--columns symbol=NAME",
     {"columns": {"symbol": "who"}}),
    (table("wann,wer,p,q,r,u", "{0},a,10,11,10,11\n{0},b,20,21,20,21"), "--columns symbol=NAME",
     {"columns": {"symbol": "wer"}}),
    (table("date,when,low,high", "{0},10:00,10,11\n{0},11:00,10,12"), "time=NAME",
     {"columns": {"time": "when"}}),
    ("time,price,when\n10:00,10,2024-01-02\n10:01,10.01,2024-01-02\n", "--columns date=NAME",
     {"columns": {"date": "when"}}),
    ("date,low,high\n01/02/2024,10,11\n", "--date-format dmy", {"date_format": "dmy"}),
    (table("date,low,high", '{},"1,100","1,200"'), "--decimal comma", {"decimal": "comma"}),
    ("date,low,high\n" + "".join(f"{d},1'{n}0,1'{n}5\n" for n, d in enumerate(DAYS, 10)),
     "--decimal point", {"decimal": "point"}),
    (table("symbol,date,low,high", "É,{},10,11").encode("cp1252"), "--encoding cp1252",
     {"encoding": "cp1252"}),
    (zipped(**{LONG: PLAIN, "b": PLAIN}), f"--sheet: {LONG}", {"sheet": LONG}),
    (TWO_TABLES, "--sheet: daily", {"sheet": "daily"}),
    (zipped(only=TWO_TABLES), "--sheet: daily", {"sheet": "daily"}),
    (zipped(a=TWO_TABLES, b="no prices"), "--sheet: daily", {"sheet": "daily"}),
    ("time,low,high\n" + MINUTES, "--timezone", {"timezone": "Asia/Tokyo"}),
    ("time,low,high\n" + "".join(f"{t.timestamp():.0f},10,11\n" for t in EVENINGS),
     "--timezone Asia/Shanghai", {"timezone": "Asia/Shanghai"}),
    ("t,low,high\n" + "".join(f"{t:%F %R},10,11\n" for t in EVENINGS if t.weekday() not in (4, 5)),
     "--timezone UTC", {"timezone": "UTC"}),
]
# fmt: on


@pytest.mark.parametrize(("content", "advice", "options"), REMEDIES, ids=range(len(REMEDIES)))
def test_following_a_messages_advice_reads_the_file(read, caplog, content, advice, options):
    try:
        read(content)
        said = caplog.text
    except InputError as refusal:
        said = str(refusal)
    assert advice in said
    caplog.clear()
    assert read(content, **options)
    assert not set(said.splitlines()) & {
        line for line in caplog.text.splitlines() if advice in line
    }
