from datetime import date, timedelta

import pytest

from intgarch.errors import InputError
from intgarch.files import ReadOptions, read_all, read_bars, read_many
from intgarch.market.calendars import get_calendar

HEADER = "Date,Low,High,Close\n"
TWO_SYMBOLS = "Ticker,Date,Low,High\nA,2024-01-30,1,2\nB,2024-01-30,3,4\n"


def days(count, step=1, start=date(2024, 1, 1)):
    return [start + timedelta(step * each) for each in range(count)]


def table(stamps, prices="10,11,10.5"):
    return HEADER + "".join(f"{each},{prices}\n" for each in stamps)


def test_skipped_rows_are_counted_by_cause_with_their_lines(read, caplog):
    rows = ["1,2,2", "null,null,null", "2,2,2", "3,2,2", "0,2,2", "about 1,2,2", "1,2,", ",,"]
    content = (
        "Title\n\n" + HEADER + "".join(f"{d},{r}\n" for d, r in zip(days(8), rows, strict=True))
    )
    assert read(content + "Total,9,9,9\n") == [
        ("ABC", "2024-01-01", 1, 2, 2),
        ("ABC", "2024-01-07", 1, 2, None),
    ]
    for cause in (
        "2 rows: empty (lines 5, 11)",
        "1 row: a filler for a day with no trades (line 6)",
        "1 row: the high is below the low (line 7)",
        "1 row: a price is zero, negative or impossible (line 8)",
        "1 row: a price cannot be read (line 9)",
        "1 row: not a row of prices (line 12)",
    ):
        assert f"skipped {cause}" in caplog.text


def test_a_price_that_a_spreadsheet_took_for_a_date_loses_its_row(read, caplog):
    lines = table(days(9)).splitlines()
    lines[3], lines[6] = "2024-01-03,10,45424,10.5", "2024-01-06,45423,45424,45424"
    assert {row[2:] for row in read("\n".join(lines))} == {(10, 11, 10.5)}
    assert "as if a decimal mark had slipped (lines 4, 7)" in caplog.text


def test_prices_that_keep_changing_their_unit_are_refused(read):
    rows = [
        f"{day},{10 * 100 ** (day.day // 2 % 2)},{11 * 100 ** (day.day // 2 % 2)},"
        for day in days(30)
    ]
    with pytest.raises(InputError, match="ruined: on 15 days they move by over 8 times"):
        read(HEADER + "\n".join(rows))


def test_a_crash_is_kept_with_a_warning(read, caplog):
    assert read(table(days(1), "2,11,3"))[0][2] == 2
    assert "over 3 times the low on 1 day, first on 2024-01-01" in caplog.text


def test_a_download_cut_in_the_middle_of_a_price_loses_that_row(read, caplog):
    content = "Date,High,Low,Close\n2024-01-01,120,110,115\n2024-01-02,121,11"
    assert [row[1] for row in read(content)] == ["2024-01-01"]
    assert "cut short" in caplog.text


def test_a_stray_quote_costs_only_its_own_line(read):
    lines = table(days(30)).splitlines()
    lines[3] = '2024-01-03,"10,11,10.5'
    assert len(read("\n".join(lines))) == 29


def test_a_repeated_row_is_read_once_and_a_conflicting_one_is_an_error(read, write):
    assert len(read(table([*days(3), *days(2)]))) == 3
    paths = [write(table(days(3)), "a.csv"), write(table(days(1), "10,12,11"), "b.csv")]
    with pytest.raises(InputError, match=r"for 2024-01-01: .*a.csv line 2 .*b.csv line 2"):
        read_many(paths, ReadOptions(symbol="ABC"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "It is empty"),
        ("Exceeded the daily hits limit", "starts 'Exceeded the daily hits limit', and is not"),
        (HEADER, "a header but no rows"),
        (table(days(9, 7)), "weekly data"),
        (table(days(9, 30)), "monthly data"),
        (table(["Jan 24", "Feb 24", "Mar 24"]), "monthly data"),
        ("Date,Close\n2024-01-01,1\n2024-01-01,2\n", "several prices for one day"),
        (table(days(9), "11,10,10.5"), "the high is below the low"),
        (table(days(9), "998.5,100325,999"), "over 8 times apart"),
        (table(days(9), "10,5,11,5,10,7"), "longer than the header"),
        (table(days(9), "ten,11,10"), r"a price cannot be read \(lines 2, 3, .*'ten'"),
        (table(["2024-13-45"] * 9), "date or time cannot be read"),
        (table(["1.70406E+12", "1.70415E+12"]), "a spreadsheet has rounded them"),
        (table(["13/01/2024", "01/14/2024"]), "mixes day-first and month-first|could be"),
        (table(f"{each:%d/%m/%y}" for each in days(40, 1, date(1949, 12, 1))), "before 1950"),
        ("Date,High,Low,High,Low\n2024-01-01,2,1,4,3\n", "both called"),
        ("<!DOCTYPE html><html>Too many requests</html>", "web page"),
        ('{"Note": "Too many requests"}', "JSON with no table.*Too many requests"),
        ("Symbol,Date,Low,High\n=1+1,2024-01-01,1,2\n", "formula"),
    ],
)
def test_what_cannot_be_daily_bars_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=f"ABC.csv: .*({cause})"):
        read(content)


def test_dates_that_a_spreadsheet_half_swapped_are_refused(read):
    swapped = [f"{each:%m/%d/%Y}" if each.day <= 12 else f"{each:%d/%m/%Y}" for each in days(99)]
    with pytest.raises(InputError, match="dates are ruined"):
        read(table(swapped))


def test_dates_that_could_be_either_way_round_get_a_question_and_then_an_answer(read):
    content = table(["01/02/2024", "02/02/2024"])
    with pytest.raises(InputError, match=r"1 February 2024 or 2 January 2024.*--date-format dmy"):
        read(content)
    for answer in ("dmy", "DD/MM/YYYY", "%d/%m/%Y"):
        assert read(content, date_format=answer)[0][1] == "2024-02-01"
    assert read(content, date_format="mdy")[0][1] == "2024-01-02"


def test_one_cell_at_the_far_end_of_a_long_file_settles_the_whole_column(read):
    rows = [f'S{n},0{day}/02/2024,"1,100","1,200"\n' for n in range(3000) for day in (1, 2)]
    bars = read(
        "".join(["Symbol,Date,Low,High\n", *rows, 'Z,13/02/2024,"1,1","1,2"\n']), symbol="S0"
    )
    assert bars[0] == ("S0", "2024-02-01", 1.1, 1.2, None)


@pytest.mark.parametrize("prices", ['"1,100","1,200","1,150"', "980,1.020,1.010"])
def test_a_mark_that_could_be_either_gets_a_question(read, prices):
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read(table(days(2), prices))


def test_another_column_can_settle_the_decimal_mark(read):
    content = 'Date,Low,High,Var%\n2024-01-01,"980","1.020","0,5%"\n'
    assert read(content) == [("ABC", "2024-01-01", 980, 1020, None)]


@pytest.mark.parametrize("stamp", ["2024-01-02T00:00:00+09:00", "2024-01-02 23:00", "1704153600"])
@pytest.mark.parametrize("timezone", [None, "America/Los_Angeles", "Asia/Tokyo"])
def test_no_time_zone_shifts_a_daily_date(read, stamp, timezone):
    assert read(table([stamp]), timezone=timezone)[0][1] == "2024-01-02"


@pytest.mark.parametrize("hours_early", [2, 9])
def test_epochs_of_days_that_start_the_evening_before_name_their_own_days(read, hours_early):
    weekdays = [each for each in days(14) if each.weekday() < 5]
    stamps = [(each - date(1970, 1, 1)).days * 86400 - hours_early * 3600 for each in weekdays]
    assert [row[1] for row in read(table(stamps))] == list(map(str, weekdays))


def test_epochs_keep_their_dates_across_1970_and_across_a_change_of_unit(read):
    assert read(table([-86_400_000, 0, 86_400_000, 120 * 10**9]))[0][1] == "1969-12-31"
    assert [row[1] for row in read(table([1735603200000, 1735689600000000]))] == [
        "2024-12-31",
        "2025-01-01",
    ]


def test_an_adjusted_close_is_never_put_beside_a_raw_range(read, caplog):
    assert {row[4] for row in read(table(days(9), "100,101,97"))} == {None}
    assert "9 rows read without a close" in caplog.text
    assert read("Date,Low,High,Adj Close\n2024-01-01,100,101,100.5\n")[0][4] is None


def test_columns_can_be_named_or_numbered(read):
    content = "When,Top,Bottom,Note\n2024-01-01,12,11,x\n"
    with pytest.raises(InputError, match=r"When, Top, Bottom, Note\. Name them with --columns"):
        read(content)
    for columns in ({"high": "top", "low": "Bottom"}, {"date": 1, "high": 2, "low": 3}):
        assert read(content, columns=columns) == [("ABC", "2024-01-01", 11, 12, None)]
    with pytest.raises(InputError, match="No column is called 'Peak'"):
        read(content, columns={"high": "Peak"})
    with pytest.raises(InputError, match="no column 9"):
        read(content, columns={"high": 9})


def test_choosing_the_adjusted_range_brings_the_adjusted_close(read):
    content = "Date,Low,High,Close,Adj Low,Adj High,Adj Close\n2024-01-01,10,12,11,5,6,5.5\n"
    columns = {"low": "Adj Low", "high": "Adj High"}
    assert read(content, columns=columns) == [("ABC", "2024-01-01", 5, 6, 5.5)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"top": 1}}, "No column can be the 'top'"),
        ({"decimal": "dot"}, "point or comma"),
        ({"date_format": "iso"}, "not a date format"),
        ({"encoding": "klingon"}, "no encoding called"),
        ({"timezone": "America/NewYork"}, "Did you mean America/New_York"),
        ({"calendar": "nowhere/at all"}, "no time zone called"),
    ],
)
def test_a_wrong_option_is_named(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(table(days(2)), **options)


def test_the_symbol_option_picks_one_of_several_or_names_the_only_one(read, write):
    assert read(TWO_SYMBOLS, symbol="B") == [("B", "2024-01-30", 3, 4, None)]
    assert read(table(days(1)), symbol="B")[0][0] == "B"
    assert read("Symbol,Date,Low,High\nSPY.US,2024-01-30,1,2\n", symbol="SPY")[0][0] == "SPY"
    with pytest.raises(InputError, match="no C among the symbols: A, B"):
        read(TWO_SYMBOLS, symbol="C")
    with pytest.raises(InputError, match="holds A, B"):
        read_bars(write(TWO_SYMBOLS))


def test_picking_a_symbol_never_renames_another_files(write):
    paths = [
        write(f"Symbol,Date,Low,High\n{s},2024-01-0{n},1,2\n", s) for n, s in ((1, "A"), (2, "B"))
    ]
    (bars,) = read_many(paths, ReadOptions(symbol="A"))
    assert (bars.symbol, len(bars)) == ("A", 1)


def test_a_name_column_holds_symbols_only_if_it_holds_several(read):
    rows = [f"{name},{day},1,2\n" for name in ("X", "Y") for day in days(2)]
    assert {row[0] for row in read("Name,Date,Low,High\n" + "".join(rows))} == {"X", "Y"}
    assert {row[0] for row in read("Name,Date,Low,High\n" + "".join(rows[:2]))} == {"ABC"}


def test_the_calendar_is_the_given_one_then_the_symbols_own_then_a_guess(write):
    path = write(table(days(14)))
    own = ReadOptions(calendar_of={"ABC": get_calendar("Europe/Paris")}.get)
    given = ReadOptions(calendar="Asia/Tokyo", calendar_of=own.calendar_of)
    found = [read_all(path, options)[0] for options in (given, own, ReadOptions())]
    assert [bars.calendar.name[:8] for bars in found] == ["Asia/Tok", "Europe/P", "24/7"]
    assert [len(bars) for bars in found] == [14, 14, 14]
