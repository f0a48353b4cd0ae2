"""Whether a row is the header of a table of holdings, and which column holds what."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from intgarch.errors import InputError
from intgarch.files.column_names import by_role, is_known, name_key, roles_by_key
from intgarch.files.positions.money import CODES, code_in
from intgarch.files.tables.base import Row
from intgarch.wording import listed

# Each role's names, the likeliest first. The price reader's names for a ticker outrank these.
_NAMES = {
    "ticker": """trading symbol, holding ticker, stock ticker, issuer ticker, emittententicker,
        security ticker, equity symbol, slice, security symbol, instrument symbol, bloomberg ticker,
        symbool, epic, kortnamn, kürzel, mnémo, código de negociação, 銘柄コード・ティッカー,
        symbol/name, 证券代码""",
    "label": """code, symbol/cusip, financial instrument, stock, security, asset, coin, holding,
        contract, product, name, security name, titre, valor, wertpapier, security description,
        description, investment name, investment, holding name, instrument name, company,
        company name, issuer, issuer name, stock name, fund name, equity description, descrizione,
        holdings name, bezeichnung, produkt, producto, produto, prodotto, produit, naam, namn, navn,
        nimi, nom, nome, nombre, libellé, titolo, nazwa, 銘柄, 銘柄名, 名称, your investments,
        wertpapiername, ファンド名, 銘柄名称, 证券名称, name of the instrument, handel""",
    "isin": """isin, isin code, code isin, symbol/isin, symbool/isin, ticker/isin, símbolo/isin,
        isin/wkn""",
    "code": """cusip, wkn, identifier, security identifier, security id, cusip number, figi,
        valorennummer, sedol, security sedol""",
    "exchange": """listing exchange, primary exchange, exchange, market, börse, marknad, mic,
        bourse, bolsa, borsa, beurs, mercato""",
    "country": "country, country code, location, land, standort, pays",
    "class": """asset class, security type, asset type, instrument type, asset category, type,
        product type, investment type, holding type, kind, class, category, sec type, anlageklasse,
        wertpapierart, gattung, typ, classe d'actifs, clase de activo, beleggingscategorie,
        producttype, struktur, strumento""",
    "value": """value, market value, mkt value, mkt val, market val, mv, position value,
        current value, net value, net market value, signed value, total value, holding value,
        valuation, dollars, marktwert, kurswert, wert, valeur, valorisation, valor de mercado,
        controvalore, waarde, 市值, 評価額, cur val, present value, mark value, net liq,
        ending value, marktwaarde, marknadsvärde, värde, markedsverdi, verdi, markedsværdi, værdi,
        markkina-arvo, valore, valeur de marché, wartość, 時価評価額, total market value,
        fair value, market/fair value, gesamtwert, bestandswert, aktueller wert, 参考市值""",
    "exposure": """notional, notional value, exposure, net exposure, market exposure,
        exposure value, nominalwert, valeur notionnelle, valor nocional, valore nozionale,
        nominale waarde""",
    "quantity": """quantity, qty, shares, units, net quantity, position quantity, share count,
        shares held, number of shares, no of shares, num shares, coins, stück, stückzahl, anzahl,
        menge, quantité, cantidad, quantità, quantidade, aantal, 数量, units held, quantity held,
        owned quantity, open quantity, quantity available, shares/par, shares/par value,
        shares/contracts, par value, face value, contracts, nominal, nominale, stück/nominale,
        stück/nom, bestand, antal, antall, volym, määrä, ilość, 保有数量, 持有数量, avail units,
        保有株数, actions, acciones, azioni, aandelen, shares/units, # of units, stück/nominal,
        stück/nominalwert, 股票余额""",
    "pledged": "quantity pledged, pledged quantity, quantity discrepant",
    "amount": "amount, betrag, montant, importe",
    "weight": """weight, weights, portfolio weight, allocation, gewicht, poids, weighting,
        weightings, gewichtung, of net assets, percent of nav, pondération, peso""",
    "unclear": "position, pos, net position, size, position size, holdings, balance",
    "price": """price, last price, market price, mark price, current price, close price,
        closing price, share price, last, mark, close, closing, ltp, kurs, aktueller kurs, akt kurs,
        slotkoers, schlusskurs, koers, cours, precio, prezzo, senaste, senaste kurs, siste kurs,
        previous closing price, mkt price, bewertungskurs, 現在値, clôture, marktkurs, 市价""",
    "cost": "cost price, average cost, avg cost, average price, purchase price, gav, gak",
    "side": """side, long/short, long or short, l/s, direction, buy/sell, b/s, position side,
        position direction""",
    "multiplier": "multiplier, mult, contract multiplier, contract size, point value",
    "strike": "strike, strike price",
    "right": "put/call, call/put, option type, right",
    "expiry": "expiry, expiration, expiration date, expiry date, exp date, exp",
    "maturity": "maturity, maturity date, fälligkeit",
    "underlying": "underlying symbol, underlying, underlying ticker",
    "delta": "delta, option delta",
    "position_delta": "position delta, net delta",
    "currency": """currency, ccy, währung, devise, currency primary, valuta, valuutta, divisa,
        moneda, moeda, currency code, market value currency, value currency, valuation currency,
        wert currency, currency held in, transaction currency""",
    "own_currency": """market currency, local currency, trading currency, instrument currency,
        price currency, market price currency, security currency, currency of price, marktwährung,
        handelswährung, beursvaluta, devise de marché, local ccy, divisa de mercado,
        valuta di mercato""",
    "account_currency": "base currency, account currency, portfolio currency, base ccy",
    "rate_to_base": "fx rate to base, rate to base, fx to base",
    "rate": "fx rate, exchange rate, fx, wechselkurs, devisenkurs, conversion rate",
    "date": "date, as of, as of date, report date, position date, holdings date, cob date",
    "trade": """transaction type, transaction, trans code, transaction date, activity date,
        order id, order no, order type, trade id, exec time, proceeds, date sold, closed date,
        ordernummer, orderart, transaktionsart, transaktionstyp""",
    "perhaps_trade": "trade date, settlement date, settle date, action, commission, date/time",
}
# A name is known without its accented letters too, which a file in an unknown code page loses.
_ROLES = roles_by_key(
    {role: re.sub("[À-ž]", "", names) for role, names in _NAMES.items()}
) | roles_by_key(_NAMES)
_MONEY = rf"[$€£¥]|(?<![a-z])(?:{CODES.lower()}|euro)(?![a-z])"
_BASE = r"\bin ?base|\bbase\b|(?:account|portfolio|reporting) c(?:urren)?cy"
_LOCAL = r"\blo[ck]al(?:e|er)?\b"
_ANNOTATION = re.compile(
    r"\s*[(\[].*[)\]]| in[ck]l\b.*"
    rf"|(?:\b(?:in|en|em|i|w) )?(?:{_MONEY}|(?:{_BASE}|{_LOCAL})(?: c(?:urren)?cy)?)"
)
_SCALED = re.compile(r"[(\[].*(?:000|\b(?:k|mm?|[mb]n|lacs?)\b|thousand|million|lakh|crore).*[)\]]")
_IDENTITIES = ("ticker", "label", "isin", "code")
_ANNOTATED_DEMOTION = 1000


@dataclass(frozen=True)
class Columns:
    names: Row
    by_role: dict[str, list[int]]
    """The likeliest first."""
    places: dict[str, int]
    """The column that is read for each role. `symbol` is the best of those that name a holding."""
    assumed: str | None
    """What was assumed of a column whose name leaves a doubt."""
    fault: str | None
    """Why the amounts cannot be told, though it is a table of holdings."""

    @property
    def has_amounts(self) -> bool:
        return "symbol" in self.places and bool(self.amounts)

    @cached_property
    def tag(self) -> int | None:
        return tag_of(self.names)

    @cached_property
    def amounts(self) -> list[int]:
        return [self.places[r] for r in ("value", "quantity", "exposure") if r in self.places]

    @cached_property
    def value_currency(self) -> str | None:
        return code_in(self.name_of("value").upper())

    @cached_property
    def is_converted(self) -> bool:
        """Whether the names say that the values are in the account's currency."""
        is_beside_local = self.places.get("local_value") not in (None, self.places.get("value"))
        return is_beside_local or self.is_weights or _names_account_currency(self.name_of("value"))

    @property
    def is_weights(self) -> bool:
        return self.places.get("value") in self.by_role.get("weight", ())

    def name_of(self, role: str) -> str:
        return self.names[self.places[role]] if role in self.places else ""

    @property
    def known(self) -> int:
        """How many of the names mean something, here or in a file of prices."""
        ours = {at for each in self.by_role.values() for at in each}
        return sum(at in ours or is_known(name) for at, name in enumerate(self.names))


def tag_of(header: Row) -> int | None:
    """The column in which a statement of many tables marks each row as `Header` or `Data`."""
    return next((at for at, cell in enumerate(header[:2]) if cell.casefold() == "header"), None)


def columns_of(names: Row) -> Columns:
    ranked: dict[str, list[tuple[int, int]]] = {}
    for at, name in enumerate(names):
        if found := _role(name):
            ranked.setdefault(found[0], []).append((found[1], at))
    if "base_value" in ranked and "value" in ranked:
        ranked.setdefault("local_value", ranked["value"])
    # A value in the account's currency serves best, and one in the holding's own least.
    for role in "base_value", "value", "local_value", "exposure":
        if role in ranked:
            ranked["value"] = ranked[role]
            break
    roles = {role: [at for _, at in sorted(each)] for role, each in ranked.items()}
    if tickers := by_role(names, "symbol"):
        roles["ticker"] = [*tickers, *roles.get("ticker", ())]
    places = {role: each[0] for role, each in roles.items()}
    if len(names) > 1 and (identity := next((r for r in _IDENTITIES if r in places), None)):
        places["symbol"] = places[identity]
    if places.get("exposure") == places.get("value"):
        places.pop("exposure", None)
    assumed = _assume_value(names, places)
    return Columns(names, roles, places, assumed, _fault(names, ranked, places))


def refusal(nearest: Columns | None) -> InputError:
    """For a file with no table of holdings. `nearest` is the first header that names a symbol."""
    if nearest is None:
        return InputError(
            "No line names its columns. Start it with `symbol,value` for amounts of money, or "
            "with `symbol,quantity` for numbers of shares."
        )
    if "unclear" in nearest.places:
        return InputError(
            f"The column {nearest.name_of('unclear')!r} could hold money or shares. "
            "Call it `value` or `quantity`."
        )
    return InputError(
        f"None of its columns ({listed([each for each in nearest.names if each])}) is called "
        "`value`, for money, or `quantity`, for shares. Rename the one that is."
    )


@lru_cache(maxsize=2**12)
def _role(written: str) -> tuple[str, int] | None:
    name = _spaced(written[:200])
    whole = _ROLES.get(name_key(name))
    role, rank = whole or _ROLES.get(name_key(_ANNOTATION.sub("", name))) or ("", 0)
    if role in ("amount", "unclear") and re.search(_MONEY, name):
        role, rank = "value", 100
    # `Security #` is a broker's own number.
    if not role or ("%" in name and role != "weight") or ("#" in name and role == "label"):
        return None
    if role == "value" and re.search(_LOCAL, name):
        role = "local_value"
    elif role == "value" and _names_account_currency(written):
        role = "base_value"
    return role, rank + _ANNOTATED_DEMOTION * (whole is None)


def _names_account_currency(name: str) -> bool:
    """As `Value in EUR` and `Base Market Value` do."""
    return bool(code_in(name.upper()) or re.search(_BASE, _spaced(name)))


def _spaced(name: str) -> str:
    """In small letters, with spaces between the words of `PositionValueInBase` or `value_usd`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold()


def _assume_value(names: Row, places: dict[str, int]) -> str | None:
    """If no column is a value or a quantity by name, make the next best one the value."""
    if {"value", "quantity"} & places.keys():
        return None
    if "amount" in places:
        places["value"] = places.pop("amount")
        return f"{names[places['value']]!r} is read as money. If it is shares, call it `quantity`."
    if "weight" in places:
        places["value"] = places.pop("weight")
        return f"{names[places['value']]!r} is read as money, so figures in money are in its unit."
    return None


def _fault(
    names: Row, ranked: dict[str, list[tuple[int, int]]], places: dict[str, int]
) -> str | None:
    for role in "value", "quantity":
        found = sorted(ranked.get(role, ()))
        if len(found) > 1 and found[0][0] == found[1][0]:
            one, other = (names[at] for _, at in found[:2])
            return f"Both {one!r} and {other!r} could be the {role}. Rename or remove one."
    if "value" in places and _SCALED.search(names[places["value"]].casefold()):
        return (
            f"The column {names[places['value']]!r} is in thousands or millions. Give whole "
            "amounts, or call it `value` to get figures in the same unit."
        )
    return None
