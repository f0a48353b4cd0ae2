"""What column names mean, in the languages that exports come in."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

# Each role's names, the likeliest first.
_NAMES = {
    "date": """date, day, datetime, trade date, trading date, trading day, trade day, trad dt,
        date1, dlycaldt, candle date time utc,
        datadate, trddt, market date,
        exchange date, business date, session, session date, dates, dt,
        data, datum, fecha, séance, dato, päivä, päivämäärä, pvm, tarih, tanggal, tarikh, ngày,
        дата, ημερομηνία, ημ/νία, 日期, 交易日期, 日付, 日付け, 年月日, 날짜, 일자, วันที่,
        วันเดือนปี, تاريخ, التاريخ, תאריך, तारीख, दिनांक, dtyyyymmdd, yyyymmdd, data pregão""",
    "time": """time, timestamp, open time, time open, start time, time period start, period start,
        start, begin, open date, open timestamp, date and time, gmt time, local time, time m,
        trade time, transact time,
        ts event, sip timestamp, participant timestamp, window start, time exchange,
        unix, unix timestamp, unix time, epoch, ts, t, mts, hora, heure, zeit, uhrzeit, czas, ora,
        tijd, время, 时间, 時間, 時刻, 日時, 시간, minute, created at, created time,
        local timestamp,
        close time, time close""",
    "open": """open, opening, o, opn, opnprc, openprc, prcod, dlyopen,
        first, eröffnung, eröffn, erster, ouverture, ouv, apertura,
        abertura, otwarcie, откр, открытие, açılış, 开盘, 開盤, 開市, 始値, 시가""",
    "high": """high, highest, hi, h, hgh, hiprc, prchd, dlyhigh,
        day high, daily high, max, maximum, askhi, hoch, höchst,
        tageshoch, plus haut, haut, máximo, máxima, máx, massimo, najwyższy, maks, maksimum,
        maksymalny, hoog, hoogste, högst, högsta, høy, høj, højest, ylin, yüksek, en yüksek,
        tertinggi, tinggi, cao, cao nhất, макс, максимум, υψηλό, 高, 最高, 高値, 고가, สูงสุด,
        أعلى, عالي, גבוה, उच्च""",
    "low": """low, lowest, lo, l, lw, loprc, prcld, dlylow,
        day low, daily low, min, minimum, bidlo, tief, tiefst,
        tagestief, plus bas, bas, mínimo, mínima, najniższy, minimalny, laag, laagste, lägst,
        lägsta, lav, lavest, alin, düşük, en düşük, terendah, rendah, thấp, thấp nhất, мин,
        минимум, χαμηλό, 低, 最低, 安値, 저가, ต่ำสุด, أدنى, منخفض, נמוך, निम्न""",
    "close": """close, closing, close/last, c, cls, clsprc, prccd, dlyprc, dlyclose,
        settle, settlement, schluss, clôture,
        fermeture, cierre, fechamento, fecho, chiusura, zamknięcie, zamknięcia, slot, slut,
        stängning, sluk, päätös, kapanış, penutupan, tutup, đóng cửa, закрытие, закр, κλείσιμο,
        收盘, 收盤, 收市, 終値, 종가, ปิด, إغلاق, סגירה""",
    "price": """price, trade price, last, last trade, last traded, ltp, px, prc, p, mid, midpoint,
        zuletzt, letzter, kurs, preis, dernier, dernier cours, cours, prix, último, precio, preço,
        prezzo, ostatnio, cena, laatste, koers, senaste, siste, sidste, viim, şimdi, son, fiyat,
        terakhir, lần cuối, цена, τελευταία, τιμή, 价格, 成交价, 價格, 価格, 현재가, ล่าสุด,
        ราคาล่าสุด, اخر سعر, שער, मूल्य, latest, trdprc 1, nav, net asset value, nav per share""",
    "adj_close": """adj close, adjusted close, close adj, close adjusted, adjusted, adj,
        cierre ajustado, fechamento ajustado, clôture ajustée, cours de clôture ajusté,
        chiusura aggiustata, adj schluss, ber schluss, 調整後終値, 終値調整値, 수정 종가,
        adjustment close, adj c""",
    "adj_high": "adj high, adjusted high, high adj, high adjusted",
    "adj_low": "adj low, adjusted low, low adj, low adjusted",
    "volume": """volume, vol, v, total volume, trade volume, cshtrd, dlyvol, ttl trd qnty,
        tottrdqty, ttl tradg vol, total traded quantity, shares traded, no of shares, tick volume,
        tickvol, volumen, wolumen, volumi, hacim, объем, 成交量, 成交股數, 出来高, 거래량""",
    "split": """stock splits, split factor, split ratio, split coefficient, stock split, splits,
        split, dlyfacprc""",
    "dividend": """dividends, dividend, dividend amount, cash dividend, div cash, ex dividend,
        divamt, divd, div, distribution, distributions, dividende, dividendo, dividendos""",
    "divisor": "cfacpr, dlycumfacpr, ajexdi",
    "bid": "bid, best bid, bidpx, bid px 00, geld",
    "ask": "ask, best ask, askpx, ask px 00, offer, ofr, brief",
    "symbol": """symbol, ticker, tickers, symbols, stock symbol, ticker symbol, tckr symb, sym,
        sym root, tic, ric, ts code, secid, stock code, pair, currency pair, product id, inst id,
        instrument, símbolo, symbole, simbolo, тикер, 代码, 股票代码, 證券代號, コード, 銘柄コード,
        종목코드""",
    # A label may be a symbol, a description or a number. `symbols.py` decides from its cells.
    "label": """gvkey, sc code,
        code, stock, name, stock name, security, asset, coin, crypto, company, index,
        index name, market, contract, product, commodity, isin, slug, currency, s, nazwa,
        ativo, titre, 名称, instrument name, instrument id, security id""",
    "series": "series, scty srs",
    "security": "permno",
    "venue": "publisher id, venue, exchange, exchange code, mic, market center, boardid",
    "suffix": "sym suffix",
    "conditions": "cond, tr scond, sale condition, conditions, condition",
    "correction": "corr, tr corr, trade correction indicator, correction",
    "action": "action",
    "partial": "partial",
    "missed": "missed",
    "real_jump": "real jump",
}
TICKER = r"^[\^A-Z][A-Z0-9./=_:&-]*$|^\d+\.[A-Z]+$|^\S.* (?:Equity|Index|Comdty|Curncy)$"
"""What the cells of a column of symbols look like."""
_CODE = re.compile(r"(code|cd|id|cusip|sedol|permno)$")
_DATE_PARTS = (
    {"year", "yyyy", "yr", "jahr", "annee", "ano", "年"},
    {"month", "mm", "mon", "mo", "monat", "mois", "mes", "月"},
    {"day", "dd", "dy", "tag", "jour", "dia", "日"},
    {"hour", "hh", "hr"},
    {"minute"},
    {"second", "sec"},
)
# These words do not change a name's role: "High Price", "PX_HIGH", "Schlusskurs", "最高价".
_FILLER = (
    "price|pric|px|kurs|koers|cours|prix|precio|preco|prezzo|cena|цена|gia|ราคา|价|價|usd|eur|inr"
)
_AFFIXES = re.compile(
    f"^(?:{_FILLER}|ch|eod)|(?:{_FILLER}|indexvalue|index|value|utc|gmt|ms|us|ns)$"
)
# A unit in brackets, Alpha Vantage's numbering, and the help text that Yahoo's page adds.
_ANNOTATIONS = re.compile(
    r"(?<=\S)\s*[(\[].*[)\]]|^\d[a-z]?\.\s|(?<=close)\s*(adjusted )?close price adjusted.*"
)
_WORD = r"(?:adj(?:usted)?\W?\s?)?(?:open|high|low|close)|adjusted|volume|stock splits|dividends"
_GAP = r"(?:[^\w^]|_)*"
_WORD_FIRST = re.compile(rf"(?i){_GAP}(?P<word>{_WORD}){_GAP}(?P<rest>.+?)\W*")
_WORD_LAST = re.compile(rf"(?i){_GAP}(?P<rest>.+?){_GAP}(?P<word>{_WORD})\W*")
_NOT_A_SYMBOL = re.compile(
    r"(?i)^(52|24)(\D|$)|%|time|date|week|year|ytd|prev|band|limit|change|^est$"
)


class RankedRole(NamedTuple):
    role: str
    rank: int
    """Of two columns with one role, the lower rank wins."""


def name_key(text: str) -> str:
    """Only the letters and digits, without case or accents."""
    plain = unicodedata.normalize("NFKD", text.casefold()).replace("ı", "i").replace("ł", "l")
    return "".join(character for character in plain if character.isalnum())


def roles_by_key(names: Mapping[str, str]) -> dict[str, RankedRole]:
    """From each role's names, with commas between them and the likeliest first."""
    return {
        key: RankedRole(role, rank)
        for role, each in names.items()
        for rank, key in reversed(list(enumerate(map(name_key, each.split(",")))))
    }


_ROLES = roles_by_key(_NAMES)


@lru_cache(maxsize=2**14)
def role_of(name: str) -> RankedRole | None:
    """The role of a column with this name.

    >>> [role_of(name).role for name in ("<HIGH>", "Máxima", "2. high", "High Price (USD)")]
    ['high', 'high', 'high', 'high']
    >>> role_of("52W High"), role_of("Prev. Close"), role_of("High %")
    (None, None, None)
    """
    if "%" in name or len(name) > 200:
        return None
    lower = name.casefold()
    whole, key = name_key(lower), name_key(_ANNOTATIONS.sub("", lower))
    # A name with an annotation or a filler word ranks below the same name without it.
    for demotion, each in enumerate((whole, key, _AFFIXES.sub("", key))):
        # A single letter counts only as the whole name.
        if (found := _ROLES.get(each)) and (len(each) > 1 or each == lower or each > "z"):
            return RankedRole(found.role, found.rank + 100 * demotion)
    return None


def by_role(names: Sequence[str], role: str) -> list[int]:
    """The columns whose names have this role, the likeliest first."""
    roles = enumerate(map(role_of, names))
    ranks = {at: found.rank for at, found in roles if found and found.role == role}
    return sorted(ranks, key=ranks.__getitem__)


def role_and_qualifier(name: str) -> tuple[str, str] | None:
    """Split a name that combines a role with a symbol or a side.

    >>> [role_and_qualifier(name) for name in ("LOW.High", "('Low', 'BRK-B')", "BidClose")]
    [('high', 'LOW'), ('low', 'BRK-B'), ('close', 'Bid')]
    """
    matches = [m for each in (_WORD_FIRST, _WORD_LAST) if (m := each.fullmatch(name[:100]))]
    # LOW and OPEN are tickers too.
    for match in sorted(matches, key=lambda each: each["word"].isupper()):
        if (found := role_of(match["word"])) and not _NOT_A_SYMBOL.search(match["rest"]):
            return found.role, match["rest"]
    return None


def code_columns(names: Sequence[str]) -> list[int]:
    """The columns that are named like identifiers, such as CUSIP, though none of a known kind."""
    return [
        at for at, name in enumerate(names) if _CODE.search(name_key(name)) and not role_of(name)
    ]


def is_ticker(qualifier: str) -> bool:
    """Neither the "Daily" of "Daily High" nor the 1 of "HIGH_1" is a ticker."""
    return qualifier != "1" and not any(map(str.islower, qualifier))


def date_parts(names: Sequence[str]) -> list[int]:
    """The columns of the year, month and day, and of the hour, minute and second if there are any.

    >>> date_parts(["Day", "Month", "Year", "High"]), date_parts(["Date", "Year", "Month", "Day"])
    ([2, 1, 0], [])
    """
    keys = [name_key(name[:20]) if not name[-1:].isdigit() else "" for name in names[:100]]
    found = ([at for at, key in enumerate(keys) if key in each] for each in _DATE_PARTS)
    parts = [each[0] for each in takewhile(bool, found)]
    return parts if len(parts) >= 3 and not set(by_role(names, "date")) - {parts[2]} else []


def is_known(name: str) -> bool:
    return role_of(name) is not None
