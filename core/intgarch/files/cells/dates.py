"""Calendar dates in text, and whether a column puts the day, the month or the year first."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from itertools import pairwise
from statistics import median

from intgarch.errors import InputError
from intgarch.files.column_names import name_key

ORDERS = ("ymd", "dmy", "mdy")
_CENTURY_PIVOT = 50
FIRST_YEAR, LAST_YEAR = 1700, 2199
_NEARLY_A_YEAR = 300

# In the languages of Europe, Turkish and Indonesian. Any three letters or more of a name will do.
_MONTHS = """
    january januar jänner janvier enero janeiro gennaio januari styczeń stycznia январь января ocak
    february februar février febrero fevereiro febbraio februari luty lutego февраль февраля şubat
    march märz mrz mars marzo março maart mrt marzec marca март марта mart maret
    april avril abril aprile kwiecień kwietnia апрель апреля nisan
    may mai mayo maio maggio mei maj maja май мая mayıs
    june juni juin junio junho giugno czerwiec czerwca июнь июня haziran
    july juli juillet julio julho luglio lipiec lipca июль июля temmuz
    august août agosto augustus augusti sierpień sierpnia август августа ağustos agustus agt
    september septembre septiembre setembro settembre wrzesień września сентябрь сентября eylül
    october oktober octobre octubre outubro ottobre październik października октябрь октября ekim
    november novembre noviembre novembro listopad listopada ноябрь ноября kasım
    december dezember décembre diciembre dezembro dicembre desember grudzień grudnia декабря aralık
"""
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS.strip().splitlines(), 1)
    for name in map(name_key, names.split())
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_YEAR_FIRST = re.compile(r"\d{4}[-./]\d\d?[-./]\d\d?", re.ASCII)
_DATE_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?!\d)")
_WORD = re.compile(r"\d+|[^\W\d_]+")


def month_number(word: str) -> int | None:
    return _MONTH_OF.get(name_key(word))


def is_a_month(text: str) -> bool:
    """Whether this names a month and a year but no day, as Jan 24 and 2024-01 do."""
    words = _WORD.findall(text)
    by_name = len(words) == 2 and any(map(month_number, words))
    return by_name or bool(re.fullmatch(r"(19|20)\d\d[-/M][01]\d|[01]?\d[-/](19|20)\d\d", text))


@lru_cache(maxsize=2**14)
def possible_dates(text: str) -> dict[str, date]:
    """The date that `text` is in each order in which it is one.

    >>> sorted(possible_dates("02/01/2020")), sorted(possible_dates("13/01/2020"))
    (['dmy', 'mdy'], ['dmy'])
    >>> set(possible_dates("Thu, Jan 2nd 2020").values())
    {datetime.date(2020, 1, 2)}
    """
    # A column of dates such as 20240304 turns into floats when one of them is missing.
    text = re.sub(r"(?<=^\d{8})\.0+$", "", text[:60])
    words = _WORD.findall(unicodedata.normalize("NFKC", text))
    # A weekday may be spelled like a month, as the Spanish "mar" is, but it comes first.
    months = [at for at, word in enumerate(words) if month_number(word)][-1:]
    parts = [word for at, word in enumerate(words) if word.isdecimal() or at in months]
    if len(parts) == 4 and months and not parts[0].isdecimal():
        del parts[0]
    found = {order: day for order in ORDERS if (day := _date(_split_digits(parts, order), order))}
    if found and len(parts) == 3:
        first, second, _ = parts
        # A leading year or a month's name fixes the order, whatever the other cells use.
        if len(first) == 4 and first.isdecimal():
            return dict.fromkeys(ORDERS, found["ymd"])
        if not first.isdecimal() or (not second.isdecimal() and len(parts[2]) == 4):
            return dict.fromkeys(ORDERS, found.popitem()[1])
    return found


def day_in_name(file_name: str) -> date | None:
    found = _DATE_IN_NAME.search(file_name)
    return possible_dates(found[0]).get("ymd") if found else None


def _split_digits(parts: list[str], order: str) -> list[str]:
    if len(parts) != 1 or len(parts[0]) not in (6, 8):
        return parts
    first = 4 if len(parts[0]) == 8 and order == "ymd" else 2
    return [parts[0][:first], parts[0][first : first + 2], parts[0][first + 2 :]]


def _date(parts: list[str], order: str) -> date | None:
    if len(parts) != 3:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdecimal() and len(month) > 2):
        return None
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < _CENTURY_PIVOT else 1900
        found = date(number, month_number(month) or int(month), int(day))
    except ValueError:
        return None
    return found if FIRST_YEAR <= found.year <= LAST_YEAR else None


def date_order(batches: Iterable[Iterable[str]]) -> str:
    """Read a column's distinct dates, in their order in the file, until they settle the order."""
    orders = list(ORDERS)
    texts: list[str] = []
    for batch in batches:
        texts = list(dict.fromkeys([*texts, *batch]))
        # Most files put the year first, which shows without parsing each date.
        if all(map(_YEAR_FIRST.fullmatch, texts)) and any(map(possible_dates, texts)):
            return "ymd"
        texts = list(filter(possible_dates, texts))
        each = list(map(possible_dates, texts))
        counts = {order: sum(order in found for found in each) for order in ORDERS}
        orders = [order for order in ORDERS if counts[order] == max(counts.values())]
        if len(orders) > 1:
            # 14-01-20, 15-01-20, 16-01-20 are not the same day in three years.
            orders = [o for o in orders if _usual_step(each, o) < _NEARLY_A_YEAR] or orders
        if len(orders) == 1 or (texts and not any(_differing(found, ORDERS) for found in each)):
            return orders[0]
    for text in texts:
        if days := _differing(possible_dates(text), orders):
            choices = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            flags = " or ".join(f"--date-format {order}" for order in days.values())
            raise InputError(
                f"The date {text} could be {choices}, and no other settles it. Give {flags}."
            )
    return orders[0]


def _differing(found: dict[str, date], orders: Iterable[str]) -> dict[date, str]:
    """The dates that one text gives in these orders, or nothing if the orders all agree."""
    days = {found.get(order): order for order in orders}
    return {day: order for day, order in days.items() if day} if len(days) > 1 else {}


def _usual_step(each: list[dict[str, date]], order: str) -> float:
    days = [found[order] for found in each if order in found]
    return median([abs((one - other).days) for one, other in pairwise(days)] or [0])
