import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time

import polars as pl
import pytest
import xlsxwriter

from intgarch.errors import InputError
from intgarch.files import ReadOptions, read_all
from intgarch.files.tables import limits

FRAME = pl.DataFrame(
    {"Date": [date(2024, 1, 30)], "Low": [1.23456789e-7], "High": [1.5e-7], "Close": [1.25e-7]}
)
CSV = FRAME.write_csv().encode()
BARS = [("ABC", "2024-01-30", 1.23456789e-7, 1.5e-7, 1.25e-7)]


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**members):
    def save(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def workbook(**sheets):
    def save(buffer):
        with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 1, row)

    return saved(save)


TABLE = [[], ["Prices"], FRAME.columns, *FRAME.rows()]
PARQUET = saved(FRAME.write_parquet)
CONTAINERS = {
    "gz": gzip.compress(CSV),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"notes.txt": "Gap of 66s found", "__MACOSX/._ABC.csv": "\0", "ABC.csv": CSV}),
    "gz in zip": zipped(ABC=gzip.compress(CSV)),
    "jsonl": FRAME.write_ndjson().encode(),
    "parquet": PARQUET,
    "parquet in zip": zipped(ABC=PARQUET),
    "xlsx": workbook(Notes=[["Exported today"]], Prices=TABLE),
    "xlsx in zip": zipped(ABC=workbook(Prices=TABLE)),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_is_known_by_its_bytes_whatever_its_name(read, kind):
    assert read(CONTAINERS[kind]) == BARS


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip", "parquet", "xlsx"])
def test_half_a_container_is_refused(read, kind):
    with pytest.raises(InputError, match=r"cannot be unpacked|not a readable"):
        read(CONTAINERS[kind][:-30])


@pytest.mark.parametrize("content", [zipped(Old=CSV, ABC=CSV), workbook(Old=TABLE, ABC=TABLE)])
def test_several_tables_need_a_choice(read, content):
    with pytest.raises(InputError, match="Pick one with --sheet: Old, ABC"):
        read(content)
    with pytest.raises(InputError, match="called 'New', only Old, ABC"):
        read(content, sheet="New")
    assert read(content, sheet="ABC") == BARS


def test_a_workbooks_times_and_row_numbers_are_its_own(read, caplog):
    day = date(2024, 1, 30)
    rows = [[], ["Date", "Time", "Price"], [day, time(15), 102], [day, time(9, 30), 101], [day]]
    assert read(workbook(Trades=rows)) == [("ABC", "2024-01-30", 101, 102, 102)]
    assert "empty (row 5)" in caplog.text


def test_parquet_keeps_a_daily_date_in_its_zone_and_a_tick_at_its_instant(read):
    stamps = pl.Series([datetime(2024, 1, 30), datetime(2024, 1, 30, 1)])
    stamps = stamps.dt.replace_time_zone("Asia/Tokyo")
    daily = FRAME.with_columns(Date=stamps[:1], tags=pl.lit([1]))
    ticks = pl.DataFrame({"time": stamps, "price": pl.Series([1.1, 1.2], dtype=pl.Float32)})
    assert read(saved(daily.write_parquet)) == BARS
    assert read(saved(ticks.write_parquet)) == [("ABC", "2024-01-29", 1.1, 1.2, 1.2)]


def test_a_symbol_in_an_unknown_code_page_asks_for_it(read):
    content = "Symbol,Date,Low,High\nNestlé,2024-01-30,1,2\n".encode("cp1252")
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1252")[0][0] == "Nestlé"


def test_a_currency_sign_in_an_unknown_code_page_does_no_harm(read):
    content = "Date;Low;High\n2024-01-30;1\u00a0100,5 €;£1200,5\n".encode("cp1252")
    assert read(content)[0][2:4] == (1100.5, 1200.5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"x" * (limits.LINE_BYTES + 1), "line is longer than 4 MiB"),
        (lambda: CSV + b"x" * (limits.LINE_BYTES + 1) + b"\n" + CSV, "line is longer"),
        (lambda: b"a," * limits.COLUMNS + b"a\n", "over 100,000 columns"),
        (
            lambda: workbook(A=[*TABLE, *[[]] * 9999, [None] * 9999 + [1]]),
            "reaches to cell NTQ10004",
        ),
        (lambda: bytes(range(256)) * 50, "not text"),
    ],
)
def test_a_file_past_a_limit_is_refused(read, make, cause):
    with pytest.raises(InputError, match=cause):
        read(make())


def test_an_archive_that_unpacks_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_FREELY", 100_000)
    for bomb in (gzip.compress(CSV + b"\n" * 10**7), zipped(mimetype=b"\n" * 10**7)):
        with pytest.raises(InputError, match="unpacks to over 200 times its size"):
            read(bomb)


def test_a_path_that_is_no_file_is_named(tmp_path):
    folder = "Is a directory. Name the files in it"
    for path, cause in ((tmp_path / "gone.csv", "No such file"), (tmp_path, folder)):
        with pytest.raises(InputError, match=f"{path.name}: {cause}"):
            read_all(path, ReadOptions())


@pytest.mark.parametrize("kind", ["gz", "zip", "parquet", "xlsx"])
def test_progress_adds_up_to_the_size_on_disk(read, kind):
    steps = []
    read(CONTAINERS[kind], progress=steps.append)
    assert sum(steps) == len(CONTAINERS[kind])
