"""Columns and cells that could be taken for something else."""

from datetime import date, timedelta

import pytest

from intgarch import InputError, get_calendar, read_bars

DAYS = [date(2024, 1, 1) + timedelta(each) for each in range(30)]
# Each day opens at the close before it.
BARS = [(day, 100 + at, 99 + at, 103 + at, 101 + at) for at, day in enumerate(DAYS)]
EXPECTED = [("ABC", str(day), low, high, close) for day, _, low, high, close in BARS]


def table(header, row):
    rows = (row.format(d=d, o=o, l=low, h=h, c=c) for d, o, low, h, c in BARS)
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Open;High;Low;Last;Close", "{d};{o};{h};{l};{o};{c};101.25"),
        ("Date,High,Low,Close;;", "{d},{h},{l},{c};;"),
        ("Time,High,Low,Latest", "{d},{h},{l},{c}"),
        ("Date,TRDPRC_1,HIGH_1,LOW_1", "{d},{c},{h},{l}"),
        ("DATPRE,PREABE,PREMAX,PREMIN,PREMED,PREULT", "{d},{o},{h},{l},{o}.5,{c}"),
        ("DATPRE,PREABE,PREMAX,PREMIN,PREULT,PREMED", "{d},{o},{h},{l},{c},{o}.5"),
    ],
    ids=["unnamed last column", "empty cells", "latest", "numbered", "mean first", "mean last"],
)
def test_close_is_found(read, header, row):
    assert read(table(header, row)) == EXPECTED


def test_unquoted_commas_are_not_taken_for_unnamed_columns(read):
    with pytest.raises(InputError, match="need quotes"):
        read(table("Date,Low,High,Close", "{d},{l},50,{h},25,{c},75"))


def test_unknown_close_brings_a_warning_whose_remedy_works(read, caplog):
    content = table("Date,High,Low,Final", "{d},{h},{l},{c}")
    assert read(content)[0][-1] is None
    assert "--columns close=NAME" in caplog.text
    assert read(content, columns={"close": "Final"}) == EXPECTED


def test_unreadable_closes_are_counted(read, caplog):
    read(table("Date,High,Low,Close", "{d},{h},{l},{c}*"))
    assert "close is missing or cannot be read in 30 rows (from line 2)" in caplog.text


@pytest.mark.parametrize("name", ["AdjustmentClose", "AdjC", "終値調整値"])
def test_split_is_found_under_other_names_for_adj_close(read, name):
    rows = "2024-01-30,198,204,200,100\n2024-01-31,99,103,101,101\n"
    assert read(f"Date,Low,High,Close,{name}\n{rows}")[0][2:] == (99, 102, 100)


@pytest.mark.parametrize("mark", ["'", "-"])
def test_prices_in_32nds_are_refused(read, mark):
    with pytest.raises(InputError, match="32nds"):
        read(table("Date,Low,High", "{d},{l}'165,{h}'020".replace("'", mark)))


def test_apostrophes_that_look_like_32nds_can_be_declared_thousands(read):
    content = table("Date,Low,High", "{d},{l}'165,{h}'020")
    assert read(content, decimal="point")[0][2:4] == (99165, 103020)


@pytest.mark.parametrize("day", ["R06.{d:%m.%d}", "113/{d:%m/%d}", "{d:%d/%m}/2567"])
def test_years_of_another_era_are_refused(read, day):
    with pytest.raises(InputError, match="another era"):
        read(table("Date,Low,High", day + ",{l},{h}"))


def test_order_book_changes_set_no_price(read):
    events = [("T", 100), ("A", 99), ("T", 100.5), ("C", 101)]
    rows = [f"2024-01-02T00:00:0{at}Z,{kind},{price}\n" for at, (kind, price) in enumerate(events)]
    assert read("ts_event,action,price\n" + "".join(rows))[0][2:] == (100, 100.5, 100.5)


def test_instruments_with_small_ids_stay_apart(read):
    rows = "{d}T01:00Z,38,{l},{h}\n{d}T02:00Z,39,1{l},1{h}"
    found = read(table("ts_event,instrument_id,low,high", rows))
    assert [found[0][:4], found[30][:4]] == [
        ("38", "2024-01-01", 99, 103),
        ("39", "2024-01-01", 199, 1103),
    ]


def test_two_contracts_in_one_column_bring_a_warning(read, caplog):
    read(table("time,expiry,price", "{d}T01:00Z,H4,100\n{d}T01:01Z,M4,102"))
    assert "--columns symbol=NAME" in caplog.text


@pytest.mark.parametrize("cell", ["'000001", '="000001"'])
def test_code_loses_the_mark_that_kept_it_as_text(read, cell):
    assert read(table("Date,Symbol,Low,High", "{d}," + cell + ",{l},{h}"))[0][0] == "000001"


def test_date_that_touches_the_symbol_is_no_part_of_it(read):
    assert read(table("Date,Low,High", "{d},{l},{h}"), "BTCUSDT2024-01-30.csv")[0][0] == "BTCUSDT"


def test_read_bars_takes_a_home_path_and_a_calendar_but_no_frame(write, monkeypatch):
    monkeypatch.setenv("HOME", str(write(table("Date,Low,High", "{d},{l},{h}")).parent))
    assert read_bars("~/ABC.csv", calendar=get_calendar("Asia/Tokyo")).calendar.kind == "Asia/Tokyo"
    with pytest.raises(InputError, match="to_bars"):
        read_bars({"low": [1]})
