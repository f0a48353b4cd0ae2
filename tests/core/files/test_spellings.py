"""The same bars, written in random mixes of spellings, read back equal or get the question."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, date, datetime, timedelta

from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from intgarch.errors import InputError

GERMAN_MONTHS = "Jan Feb März Apr Mai Juni Juli Aug Sept Okt Nov Dez"


def seconds(day):
    return int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp())


def pattern(text):
    return lambda day: day.strftime(text)


# Each spelling, and the order to give if its dates leave that open.
DATES = [
    *((pattern(each), None) for each in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y")),
    *((pattern(each), None) for each in ("%B %d, %Y", "%Y-%m-%dT00:00:00+09:00", "%a %b %d %Y")),
    *((pattern(each), "dmy") for each in ("%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%d-%m-%Y 17:30")),
    *((pattern(each), "mdy") for each in ("%m/%d/%Y", "%m/%d/%y 4:00:00 PM")),
    (pattern("%y%m%d"), "ymd"),
    (lambda day: f"{day.month}/{day.day}/{day.year}", "mdy"),
    (lambda day: f"{day.day}. {GERMAN_MONTHS.split()[day.month - 1]} {day.year}", None),
    (lambda day: str((day - date(1899, 12, 30)).days), None),
    *((lambda day, zeros=zeros: f"{seconds(day)}{'0' * zeros}", None) for zeros in (0, 3, 6, 9)),
]
# The names of the date, low, high and close, and a legacy code page that can write them.
NAMES = [
    (("Date", "Low", "High", "Close"), "cp1252"),
    (("<DATE>", "<LOW>", "<HIGH>", "<CLOSE>"), "cp1252"),
    (("Trade Date", "Low Price", "High Price", "Close/Last"), "cp1252"),
    (("Fecha", "Mínimo", "Máximo", "Último"), "cp1252"),
    (("Data", "Najniższy", "Najwyższy", "Zamknięcie"), "cp1250"),
    (("Дата", "Мин.", "Макс.", "Цена"), "cp1251"),
    (("日付", "安値", "高値", "終値"), "cp932"),
    (("日期", "最低价", "最高价", "收盘价"), "gbk"),
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]


@st.composite
def bars(draw):
    day = draw(st.dates(date(1985, 1, 1), date(2030, 1, 1)))
    level = 10 ** draw(st.integers(3, 8))
    rows = []
    for _ in range(draw(st.integers(1, 20))):
        day += timedelta(draw(st.sampled_from([1, 1, 1, 3])))
        low = draw(st.integers(level * 9 // 10, level * 11 // 10))
        high = low + draw(st.integers(1, level // 10))
        rows.append((day, low, high, draw(st.integers(low, high))))
    return rows


@st.composite
def spellings(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    rows, places = draw(bars()), pick(0, 2, 2, 3, 5)
    spell_date, order = pick(*DATES)
    names, code_page = pick(*NAMES)
    decimal, grouping = pick(*MARKS)
    separator = pick(*",;\t|")
    # With no sign of Europe, 1.234 throughout is taken as written: yen rates look like that.
    assume((places, grouping) != (0, ".") or separator == ";")
    sign, case, pad = pick("{}", "${}", "{} EUR", "R$ {}"), pick(str, str.upper), pick("", " ")

    def price(units):
        marks = str.maketrans({",": grouping, ".": decimal})
        return sign.format(f"{units / 10**places:,.{places}f}".translate(marks))

    table = [[spell_date(day), *map(price, prices), "x"] for day, *prices in rows][:: pick(1, -1)]
    table.insert(draw(st.integers(0, len(table))), pick([], [""] * 5))
    table.insert(0, [*map(case, names), "Note"])
    columns = draw(st.permutations(range(5)))
    table = [[pad + row[at] + pad for at in columns] if row else [] for row in table]
    table = pick([], [["Prices of ABC"], []]) + table + pick([], [["Source: a vendor"]])

    text = io.StringIO()
    dialect = {"delimiter": separator, "lineterminator": pick("\n", "\r\n", "\r")}
    csv.writer(text, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **dialect).writerows(table)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", code_page)
    try:
        content = text.getvalue().encode(encoding)
    except UnicodeEncodeError:
        content = text.getvalue().encode()

    expected = [("ABC", str(day), *(each / 10**places for each in prices)) for day, *prices in rows]
    answers = {}
    if order and (max(row[0].day for row in rows) <= 12 or len(rows) < 4):
        answers["date_format"] = order
    if places == 3 or (places == 0 and grouping in (".", ",")):
        answers["decimal"] = decimal
    return pick(bytes, gzip.compress, zipped)(content), expected, answers


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ABC.csv", content)
    return packed.getvalue()


@settings(max_examples=70, suppress_health_check=list(HealthCheck))
@given(spellings())
def test_any_mix_of_spellings_gives_the_same_bars_or_asks_what_would_settle_it(read, spelling):
    content, expected, answers = spelling
    given_options = {}
    while True:
        try:
            assert read(content, **given_options) == expected
            return
        except InputError as question:
            asked = [each for each in answers if f"--{each.replace('_', '-')}" in str(question)]
            assert "no other settles it" in str(question)
            assert asked, question
            given_options[asked[0]] = answers.pop(asked[0])
