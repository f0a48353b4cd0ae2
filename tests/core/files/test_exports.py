"""Positions as brokers and funds export them. The layouts are real, and the holdings made up."""

import csv
import io
import re
from datetime import date

import pytest

from intgarch import InputError, read_positions
from intgarch.files.positions import read_aliases


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", reader=read_positions):
        (tmp_path / "book.csv").write_text(text, encoding)
        return reader(tmp_path / "book.csv")

    return read


def held(book):
    """Each symbol's kind and value, with its lots summed."""
    found = {}
    for lot in book.lots:
        _, value = found.get(lot.symbol, (None, 0))
        found[lot.symbol] = lot.kind, None if lot.value is None else round(value + lot.value, 2)
    return found


def security(value):
    return "security", value


ACCOUNTS = """"Positions for all accounts as of 06:30 PM ET, 03/04/2025"

Joint ...7
Symbol,Description,Qty (Quantity),Price,Mkt Val (Market Value),Security Type,
AAA,ALPHA INC,"1,200",$50.25,"$60,300.00",Equity,
AAA 06/20/2025 60.00 C,CALL ALPHA INC $60 EXP 06/20/25,-2,$1.50,-$300.00,Option,
Cash & Cash Investments,--,--,--,$700.10,Cash and Money Market,
Account Total,--,--,--,"$60,700.10",--,

Pension_2
Symbol,Description,Qty (Quantity),Price,Mkt Val (Market Value),Security Type,
AAA,ALPHA INC,4,$50.25,$201.00,Equity,
Futures Cash,--,--,--,--,Cash and Money Market,

"A notice, with commas, that runs on for longer than any name of a holding does."
"""
FUND = """Société Example Fund
Fund Holdings as of,"Mar 14, 2025"
Stock,-

Ticker,Name,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Exchange,Market Currency
MM,EMME CORP,Equity,"6,000.00",60.00,"6,000.00","1,000.00",6.00,NASDAQ,USD
MM,MÉTAUX SA,Equity,"3,000.00",30.00,"3,000.00",200.00,15.00,Nyse Euronext - Euronext Paris,EUR
USD,USD CASH,Cash,"1,000.00",10.00,"1,000.00","1,000.00",100.00,-,USD
ESH5,S&P500 EMINI MAR 25,Futures,0.00,0.00,"550,000.00",2.00,"5,500.00",-,USD

"A notice.
It has a second line, and © too."
"""
BY_ISIN = """Produkt,Symbol/ISIN,Anzahl,Schlusskurs,Wert,,Wert in EUR
CASH & CASH FUND (USD),,,,USD,200.00,180.00
Älpha Inc,US0000000AA1,30,100.50,USD,"3,015.00","2,713.50"
BETA NV,NL0000000BB2,2,"1,250.00",EUR,"2,500.00","2,500.00"
"""
STATEMENT = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 3, 2025 - March 14, 2025"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,CHF
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Qty,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,10,50,500,
Open Positions,Data,Lot,Stocks,USD,AAA,10,50,500,
Open Positions,Total,,Stocks,USD,,,,500,
Open Positions,Data,Summary,Stocks,EUR,BBB,10,20,200,
Forex Balances,Header,Asset Category,Currency,Description,Quantity,Close Price,Value in CHF,Code
Forex Balances,Data,Forex,CHF,USD,1000,0.9,900,
Transfers,Header,Asset Category,Currency,Symbol,Qty,Market Value
Transfers,Data,Stocks,USD,AAA,10,480
Withholding Tax,Header,Currency,Date,Description,Amount
Withholding Tax,Data,USD,2025-03-05,AAA Tax,-3
Base Currency Exchange Rate,Header,Currency,Rate
Base Currency Exchange Rate,Data,EUR,0.95
"""
EXPORTS = {
    ACCOUNTS: {
        "AAA": security(60_501),
        "AAA 06/20/2025 60.00 C": ("option", -300),
        "Cash & Cash Investments": ("cash", 700.10),
    },
    FUND: {
        "MM": security(6000),
        "MM NYSE EURONEXT - EURONEXT PARIS": security(3000),
        "USD": ("cash", 1000),
        "ESH5": ("future", 550_000),
    },
    BY_ISIN: {
        "CASH & CASH FUND (USD)": ("cash", 180),
        "US0000000AA1": security(2713.50),
        "NL0000000BB2": security(2500),
    },
}


@pytest.mark.parametrize("text", EXPORTS, ids=["accounts", "fund", "by_isin"])
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    ("marks", "encoding"),
    [(",.", "utf-8"), (".,", "cp1252"), (" ,", "utf-16"), ("'.", "utf-8-sig"), ("_.", "mac_roman")],
)
def test_an_export_reads_the_same_when_it_is_saved_again(read, text, separator, marks, encoding):
    def rewritten(cell):
        if not re.fullmatch(r"-?\$?[\d,.]+", cell):
            return cell
        return cell.translate(str.maketrans(",.", marks)).replace("_", "")

    saved = io.StringIO()
    rows = csv.reader(io.StringIO(text))
    csv.writer(saved, delimiter=separator).writerows(map(rewritten, row) for row in rows)
    assert held(read(saved.getvalue(), encoding)) == EXPORTS[text]


@pytest.mark.parametrize(
    "text",
    [
        # A summary and a filter above, lots under a date, and a total with no name.
        "Account,Net Value\nJoint,300\n\nSymbol,Sort by\n,Gain\n\nSymbol,Price,Quantity,Value\n"
        "A,10,10,100\n 01/02/2024,10,4,40\n 01/03/2024,10,6,60\nB,20,10,200\n,,,300\n",
        "Symbol,Price,Quantity,Value\nA,10,10,100\n,10,4,40\n,10,6,60\nB,20,10,200\n",
        "Symbol,Shares,Value\nA,10,100\nB,10,200\n\nTrade Date,Symbol,Shares\n1/2/24,A,10\n",
        "Equities\nSymbol,Qty,Value\nA,10,100\n\nOthers\nSymbol,Qty,Value\nB,10,200\n\n"
        "Profits and Losses\nSymbol,P/L Day,Value\nA,1,100\n",
        "Cash Balance\nTYPE,DESCRIPTION,AMOUNT\nDEP,Wire,5\n\nSymbol,Value\nA,100\nB,200\n",
        "Symbol,Price,Quantity,Value\nStocks,,,100\nA,10,10,100\nMutual Funds\nB,20,10,200\n"
        "Funds total,,,200\n\nInvested,250,Current Value,300\n",
        "Symbol,Weight,Value\nA,33.3,100\nB,66.7,200\n\nSymbol,Weight,Value\n"
        + "".join(f"X{n},10,30\n" for n in range(10)),
        "Symbol,Weight,Value\nA,100,100\n\nDividends\nSymbol,Weight,Value\nB,100,200\n",
        "Slice,Name,Value,Owned quantity\nA,Alpha,100,1\nB,Beta,200,2\nTotal,Pie,300,-\n",
        "symbol,class,style,value,2024\nA,Stock,Value,100,1\nB,Stock,Growth,200,2\n",
        "symbol,exchange,value\nA,Kraken,60\nA,Binance,40\nB,NYSE,150\nB,ARCA,50\n",
        "symbol,name,value\nA,core,60\nA,trading,40\nB,Beta Inc,150\nB,BETA CORP,50\n",
        "Symbol,Qty,Price,Value\nA,1,100,100\nB,1,200,200\nTotal Common Stocks,,,301\n",
        "symbol,qty,cost,value\nA,1,1,100\nB,1,1,200\n\n名前,口数,価額,評価\nfund,5,5,0\n",
        "symbol,action,category,value\nA,Buy,Bonds,100\nB,Hold,Core,200\n",
        "Ticker,Mkt\xa0Val （USD）\nＡ,100\nB,200\nGrand\xa0Total,301\n",
        "Ticker,Value\nA UN,100\nB US Equity,200\n",
        "Cash\nsymbol,type,value\nA,Cash,100\nB,Margin,200\n",
    ],
)
def test_the_holdings_are_found_among_other_things_and_counted_once(read, text):
    assert held(read(text)) == {"A": security(100), "B": security(200)}


def test_a_holding_by_value_is_not_taken_for_the_total_of_its_neighbour(read):
    book = read("symbol,shares,price,value\nAAA,2,50,100\nBBB,,,100\nccc,,,7\nddd,,,7\n")
    assert book.values == {"AAA": 100, "BBB": 100, "ccc": 7, "ddd": 7}


def test_a_table_that_may_hold_more_is_not_left_out_in_silence(read, caplog):
    assert read("symbol,value\nA,1\n\nSymbol,Name,Worth\nB,Beta,2\n").values == {"A": 1}
    assert "Line 4 starts a table that is left out" in caplog.text


def test_a_statement_gives_its_holdings_in_its_base_currency(read):
    book = read(STATEMENT)
    assert held(book) == {"AAA": security(450), "BBB": security(190), "USD": ("cash", 900)}
    assert (book.currency, book.rates) == ("CHF", {"USD": 0.9, "EUR": 0.95})
    assert [lot.currency for lot in book.lots] == ["USD", "EUR", "USD"]


@pytest.mark.parametrize(
    ("row", "symbol", "kind", "value"),
    [
        ("CORXX**,HELD IN MONEY MARKET,,,,40", "CORXX", "cash", 40),
        ("Pending Activity,,,,,-40", "Pending Activity", "cash", -40),
        ("CASH,,,,,40", "CASH", "cash", 40),
        ("CASH,A BANK,,2,20,40", "CASH", "security", 40),
        ("USD,A LEVERAGED FUND,,2,20,40", "USD", "security", 40),
        ("-,US DOLLAR,,40,,", "US DOLLAR", "cash", 40),
        (",X TRSY OBLIG INST,,400,,400.2", "X TRSY OBLIG INST", "cash", 400.2),
        ("COWS,CASH COWS ETF,,2,20,40", "COWS", "security", 40),
        ("BILS,BILLS ETF,Cash,2,20,40", "BILS", "security", 40),
        ("EURUSD,,FX,,,40", "EURUSD", "security", 40),
        ("T2034,,BOND,50000,98.5,", "T2034", "bond", 49_250),
        ("AAA,ALPHA 4% 05/15/30,Fixed Income,1000,99,995", "AAA bond", "bond", 995),
        (",TREASURY BILL,,8000,98,7840", "TREASURY BILL", "bond", 7840),
        ("912810AA1,,,4000,98.5,3940", "912810AA1", "bond", 3940),
        ("-USD CASH-,,Cash Bal,40,,40", "USD CASH", "cash", 40),
        ("ESH5,,Futures,,5500,0", "ESH5", "future", None),
        ("LONG,,Bond,2000,90,", "LONG", "security", None),
        ("LONG,TREASURY BOND ETF,Fixed Income,2,20,40", "LONG", "security", 40),
        ("AAA,,Put,2,,", "AAA option", "option", None),
        (" -AAA250620C60,,,-1,2,-200", "AAA250620C60", "option", -200),
        ("X#1,PUT X 13.00 EXP 02-13-26,,1,2,200", "X#1 option", "option", 200),
        ("BUYW,S&P 500 COVERED CALL ETF,,2,20,40", "BUYW", "security", 40),
        ("ESH5,,FUT,-2,5500,-550000", "ESH5", "future", -550_000),
        ("ESH5,,FUT,-2,5500,1237.5", "ESH5", "future", None),
        ("ESH5,,Future,,,550000", "ESH5", "future", 550_000),
        ("EUR,EUR/USD,Forwards,9000,1.1,-12", "EUR", "future", None),
    ],
)
def test_a_kind_is_told_by_what_the_row_says(read, row, symbol, kind, value):
    book = read(f"Symbol,Name,Class,Quantity,Price,Value\nZ,Zed,Stock,1,5,5\n{row}\n")
    assert held(book) == {"Z": security(5), symbol: (kind, value)}


def test_a_future_counts_at_its_notional_and_not_at_its_gain(read):
    book = read("symbol,type,qty,price,mult,value\nESH5,FUT,-2,5500,50,1237.5\n")
    assert book.values == {"ESH5": -550_000}


def test_cash_is_a_class_where_the_other_rows_have_none(read):
    assert held(read("symbol,type,value\nA,,1\nUSD,Cash,2\nEUR,Cash,3\n"))["USD"] == ("cash", 2)


def test_pledged_shares_are_still_held(read):
    book = read("Symbol,Quantity Available,Quantity Pledged (Margin)\nAAA,3,1\n")
    assert book.quantities == {"AAA": 4}


def test_a_future_of_unknown_size_has_no_value(read):
    book = read("symbol,qty\n/ESH5,2\nAAA,3\n")
    assert book.value_of("AAA", 10) == 30
    with pytest.raises(InputError, match="does not give the value of /ESH5"):
        book.value_of("/ESH5", 5500)


def test_an_option_has_its_underlying_and_the_delta_of_one_unit_held_long(read):
    book = read(
        "symbol,strike,put/call,qty,mult,delta\nAAA,50,P,-2,100,0.3\nAAA,60,C,-2,100,-0.4\n"
        "\nsymbol,strike,put/call,qty,mult,delta\nBBB250620C60,,,1,,45\nCCC250620C60,,,3,,0.9\n"
    )
    assert [(lot.symbol, lot.underlying, lot.units, lot.delta) for lot in book.lots] == [
        ("AAA option 50 P", "AAA", -200, -0.3),
        ("AAA option 60 C", "AAA", -200, 0.4),
        ("BBB250620C60", "BBB", 100, 0.45),
        ("CCC250620C60", "CCC", 300, None),
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("symbol,isin,value\nC,FR01,-9\nC,US01,10\nC,US01,1\n", {"FR01": -9, "C": 11}),
        ("symbol,isin,value\nC,FR01,-9\nC,GB01,10\n", {"FR01": -9, "GB01": 10}),
        ("symbol,exchange,value\nC,NYSE,10\nC,LSE,-9\n", {"C": 10, "C LSE": -9}),
        ("symbol,name,value\nC,Citi Inc,10\nC,Ore SA,-9\n", {"C CITI INC": 10, "C ORE SA": -9}),
        ("symbol,type,value\nCL,Stock,10\nCL,Future,-9\n", {"CL": 10, "CL future": -9}),
        ("symbol,exchange,value\nREI UN,TSX,10\n", {"REI UN": 10}),
    ],
)
def test_two_holdings_with_one_ticker_are_never_netted(read, text, values):
    assert read(text).values == values


def test_prices_are_found_under_any_name_that_is_one_holdings_alone(read):
    book = read("name,isin,value\nAlpha,US0000000AA1,5\nBeta,US0000000BB2,6\nBeta,US0000000CC3,7\n")
    assert book.spelled_as(["Alpha", "Beta"]).symbols == ["Alpha", "US0000000BB2", "US0000000CC3"]


@pytest.mark.parametrize(
    ("text", "account", "value", "is_local"),
    [
        ("symbol,ccy,value\nA,USD,70\nB,JPY,1000\n", None, 1000, True),
        ("symbol,value\nA,$70\nB,¥1000\n", None, 1000, True),
        ("symbol,ccy,fx rate to base,value\nA,USD,1,70\nB,JPY,0.007,1000\n", "USD", 7, False),
        ("symbol,ccy,fx rate,value\nA,USD,1,70\nB,JPY,140,1400\n", None, 1400, True),
        ("symbol,ccy,fx rate,weight,value\nA,USD,1,75,30\nB,JPY,140,25,1400\n", "USD", 10, False),
        ("symbol,ccy,weight,value\nA,USD,75,30\nB,JPY,25,10\n", None, 10, False),
        ("symbol,ccy,qty,price,value\nA,USD,2,35,70\nB,JPY,1,1000,7\n", "USD", 7, False),
        ("symbol,ccy,qty,price,value\nA,USD,2,35,70\nB,JPY,1,1000,1000\n", None, 1000, True),
        ("symbol,ccy,value,value in base\nA,EUR,70,70\nB,JPY,10000,60\n", "EUR", 60, False),
        ("symbol,currency,market currency,value\nA,CAD,USD,70\nB,CAD,JPY,9\n", "CAD", 9, False),
        ("symbol,ccy,qty,GAV (SEK),GAV,value\nB,JPY,2,70,1000,150\n", "SEK", 150, False),
    ],
)
def test_a_value_is_converted_only_as_the_file_shows(read, text, account, value, is_local):
    book = read(text)
    lot = book.lots[-1]
    assert (book.currency, lot.currency, lot.is_local) == (account, "JPY", is_local)
    assert lot.value == pytest.approx(value)
    assert ("B" in book.values) is not is_local


def test_a_local_value_in_pence_gives_the_rate_of_the_pound(read):
    book = read('ISIN,Amount,Last,Local value,Value EUR\nGB01,100,"450,0",GBX 45000.00,"540,0"')
    assert (book.rates, book.lots[0].quantity) == ({"GBP": pytest.approx(1.2)}, 100)


def test_an_unsettled_trade_in_a_currency_shows_no_rate(read):
    book = read(
        "Ticker,Class,Shares,Price,Value,Currency,Market Currency\n"
        "USD,Cash,1000,80,800,GBP,USD\nUSD,FX,-90000,1,-300,GBP,USD\n"
    )
    assert book.rates == {"USD": 0.8}


def test_a_price_that_is_a_cost_is_no_rate_of_exchange(read):
    book = read("symbol,ccy,qty,price,value\nA,USD,2,35,90\nB,USD,1,10,25\n")
    assert (book.currency, book.rates, book.values) == ("USD", {}, {"A": 90, "B": 25})


@pytest.mark.parametrize("row", ["A,GBX,10,250,2500", "A,GBp,10,250,25", "A,GBP,10,250,25"])
def test_pence_become_pounds(read, row):
    (lot,) = read(f"symbol,currency,qty,price,value\n{row}\n").lots
    assert (lot.currency, lot.price, lot.value) == ("GBP", 2.5, 25)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        (ACCOUNTS, date(2025, 3, 4)),
        (FUND, date(2025, 3, 14)),
        (STATEMENT, date(2025, 3, 14)),
        ("Bestand per 04.03.2025\nsymbol,value\nA,1\n", date(2025, 3, 4)),
        ("symbol,value\nA,1\n\nDate downloaded Mar-04-2025 8:05 a.m ET\n", date(2025, 3, 4)),
        ("report date,symbol,value\n20250304,A,1\n", date(2025, 3, 4)),
        ("As of 03/04/2025\nsymbol,value\nA,1\n", None),
        ("Inception Date,2008-03-04\nsymbol,value\nA,1\n", None),
    ],
)
def test_the_day_is_the_one_that_the_file_states_beyond_doubt(read, text, day):
    assert read(text).as_of == day


def test_each_lot_keeps_its_columns_and_its_account(read):
    lots = [lot.columns for lot in read(ACCOUNTS).lots if lot.symbol == "AAA"]
    assert [(each["Account"], each["Security Type"]) for each in lots] == [
        ("Joint ...7", "Equity"),
        ("Pension_2", "Equity"),
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Trans Code,Instrument,Quantity\nBuy,A,1\n", "Line 1 starts a list of transactions"),
        ("Action,Ticker,Shares\nMarket buy,A,1\nMarket sell,A,1\n", "a list of transactions"),
        ("Art,ISIN,Stück\nKauf,DE01,2\nVerkauf,DE01,1\n", "Line 3 has 'Verkauf' under 'Art'"),
        ("symbol,qty\nA,10\n01/02/2024,4\n", "Line 3 has a date for its symbol"),
        ("symbol,value\nA,1\n\nsymbol,qty,value\nA,1,1\n", "in tables of different kinds"),
        ("symbol,type,qty,price\nUST,Bond,50000,98\n", "Line 2 could hold 50,000 shares"),
        ("symbol,ccy,value,Gain (USD)\nA,USD,1,0\nB,EUR,1,0\n", "could be in EUR or in USD"),
        ("symbol,ccy,value\nA,USD,1\nB,EUR,1\nC,,1\n", "Line 4 names no currency"),
        ("symbol,value,note\nA,1,x\nB,12", "Line 3 does not have the header's 3 cells"),
    ],
)
def test_what_cannot_be_told_is_refused(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


@pytest.mark.parametrize("above", ["", "ISIN,Ticker\n", "My aliases\n\nname,symbol\n# Europe\n"])
@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8"), (";", "utf-16"), ("\t", "cp1252")]
)
def test_aliases_are_read_however_they_are_saved(read, above, separator, encoding):
    text = f"{above}US0000000AA1,AAA\nT 4 1/8 08/31/30,ID\nESZ6,ES=F\n".replace(",", separator)
    found = read(text, encoding, read_aliases)
    assert found == {"US0000000AA1": "AAA", "T 4 1/8 08/31/30": "ID", "ESZ6": "ES=F"}


def test_a_header_says_which_column_of_aliases_is_which(read):
    text = "Ticker,Note,ISIN\nAAA,mine,US0000000AA1\n"
    assert read(text, reader=read_aliases) == {"US0000000AA1": "AAA"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("ESZ6\n", "No line has two cells"),
        ("A,B\nESZ6,\n", "Line 2: It does not have two cells"),
        ("A,B\nAlpha, Inc,AAA\n", "Line 2: It does not have two cells"),
        ("A,B\nA,C\n", "Line 2: A is both B and C"),
    ],
)
def test_aliases_that_could_be_misread_are_refused(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text, reader=read_aliases)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("symbol,value\nA,1\n\nSymbol,Name,Worth\nB,Beta,2\n", "Line 4 starts a table"),
        ("symbol,value\nA,1\nTLT US Equity,\n", "Line 3, 'TLT US Equity', has no amount"),
        ("symbol,value\nA,100\nB,200\nTotal,900\n", "line 4 is 900.00, but"),
        ("Account value:,150\n\nsymbol,value\nA,100\nB,200\n", "add up to 300.00"),
        ("symbol,value,weight\nA,100,10%\nB,200,20%\n", "only 30%"),
        ("symbol,qty,price,value\nA,2,50,5000\n", "Line 2 gives A 50 times"),
        ("symbol,qty,price,value\nA,2,50,100\nA,2,80,160\n", "value A at different prices"),
        ("date,type,symbol,value\n2024-05-01,Buy,A,5\n2024-05-02,Buy,B,6\n", "list trades"),
        ("symbol,amount,cost\nA,200,36.2\n", "'amount' is read as money"),
    ],
)
def test_a_file_that_disagrees_with_what_was_read_is_in_doubt(read, text, said):
    (doubt,) = read(text).doubts
    assert said in doubt


@pytest.mark.parametrize("text", [ACCOUNTS, FUND, BY_ISIN, STATEMENT])
def test_a_file_that_adds_up_is_in_no_doubt(read, text):
    assert read(text).doubts == ()


def test_a_summary_gives_the_cash_and_the_rates(read):
    book = read(
        "Currency,Cash,Investments,Exchange Rate to CAD\nCAD,100,250,1\nUSD,10,400,1.40\n\n"
        "Symbol,Currency,Total Market Value\nA,CAD,250\nB,USD,400\n"
    )
    cash = {"CAD": ("cash", 100), "USD": ("cash", 14)}
    assert (held(book), book.currency) == ({"A": security(250), "B": security(560), **cash}, "CAD")


@pytest.mark.parametrize("rest", ["Total cash,50\n\nsymbol,value\n", "symbol,value\nCash,50\n"])
def test_cash_that_a_summary_repeats_counts_once(read, rest):
    book = read(f"Total cash,50\n\n{rest}A,100\n")
    assert held(book) == {"A": security(100), "Cash": ("cash", 50)}


def test_weights_are_not_money_in_each_holding_s_currency(read):
    assert read("Ticker,Currency,Weight\nA,JPY,60\nB,USD,40\n").values == {"A": 60, "B": 40}


def test_a_number_cut_at_its_comma_is_refused_under_a_padded_header(read):
    with pytest.raises(InputError, match="Line 2 does not have the header's 2 cells"):
        read("symbol,value,,\nA,12,500,\nB,7,,\n")


@pytest.mark.parametrize(
    ("columns", "cells", "is_abroad"),
    [
        ("Country", "GB", True),
        ("Exchange", "LSE", True),
        ("ISIN", "GB0000000AA1", True),
        ("Country,Exchange", "Ireland,NYSE", False),
        ("Country,Currency", "Ireland,USD", False),
        ("ISIN,Exchange", "US0000000AA1,Xetra", False),
    ],
)
def test_a_row_may_show_that_its_ticker_is_not_american(read, columns, cells, is_abroad):
    assert read(f"symbol,value,{columns}\nBA,1,{cells}\n").lots[0].is_abroad == is_abroad
