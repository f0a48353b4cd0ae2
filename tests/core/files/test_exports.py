"""The same two days as each source lays them out. The prices are made up."""

import pytest

DAYS = [("2024-01-30", 1190.5, 1234.25, 1200.0), ("2024-01-31", 1195.0, 1250.75, 1240.5)]

DAILY = {
    "Yahoo's page, copied": """\
Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\tAdj Close**\tVolume
Jan 31, 2024\t1,201.00\t1,250.75\t1,195.00\t1,240.50\t1,240.50\t1,000
Jan 31, 2024\t0.24 Dividend
Jan 30, 2024\t1,210.00\t1,234.25\t1,190.50\t1,200.00\t1,199.76\t2,000
*Close price adjusted for splits.""",
    "yfinance's history": """\
Date,Open,High,Low,Close,Volume,Dividends,Stock Splits
2024-01-30 00:00:00+09:00,1210,1234.25,1190.5,1200,5,0.0,0.0
2024-01-31 00:00:00+09:00,1201,1250.75,1195,1240.5,5,0.0,0.0""",
    "yfinance with one ticker": """\
Price,Close,High,Low,Open,Volume
Ticker,ABC,ABC,ABC,ABC,ABC
Date,,,,,
2024-01-30,1200,1234.25,1190.5,1210,5
2024-01-31,1240.5,1250.75,1195,1201,5""",
    "Investing.com in German": """\
"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"
"31.01.2024","1.240,50","1.201,00","1.250,75","1.195,00","1,2M","3,38%"
"30.01.2024","1.200,00","1.210,00","1.234,25","1.190,50","1,1M","-0,5%"
""",
    "Investing.com in French": """\
"Date","Dernier","Ouv."," Plus Haut","Plus Bas","Vol.","Variation %"
"31/01/2024","1.240,50","1.201,00","1.250,75","1.195,00","1,2M","3,38%"
"30/01/2024","1.200,00","1.210,00","1.234,25","1.190,50","1,1M","-0,5%"
""",
    "Investing.com in Turkish": """\
"Tarih","Şimdi","Açılış","Yüksek","Düşük","Hac.","Fark %"
"31.01.2024","1.240,50","1.201,00","1.250,75","1.195,00","1,2M","3,38%"
"30.01.2024","1.200,00","1.210,00","1.234,25","1.190,50","1,1M","-0,5%"
""",
    "Investing.com in Russian": """\
"Дата","Цена","Откр.","Макс.","Мин.","Объём","Изм. %"
"31.01.2024","1.240,50","1.201,00","1.250,75","1.195,00","1,2M","3,38%"
"30.01.2024","1.200,00","1.210,00","1.234,25","1.190,50","1,1M","-0,5%"
""",
    "Investing.com in Korean": """\
"날짜","종가","시가","고가","저가","거래량","변동 %"
"2024- 01- 31","1,240.50","1,201.00","1,250.75","1,195.00","1.2M","3.38%"
"2024- 01- 30","1,200.00","1,210.00","1,234.25","1,190.50","1.1M","-0.5%"
""",
    "Investing.com in Chinese": """\
"日期","收盘","开盘","高","低","交易量","涨跌幅"
"2024年1月31日","1,240.50","1,201.00","1,250.75","1,195.00","1.2M","3.38%"
"2024年1月30日","1,200.00","1,210.00","1,234.25","1,190.50","1.1M","-0.5%"
""",
    "Investing.com with its summary": """\
"Date","Price","Open","High","Low","Vol.","Change %"
"Jan 31, 2024","1,240.50","1,201.00","1,250.75","1,195.00","-","3.38%"
"Jan 30, 2024","1,200.00","1,210.00","1,234.25","1,190.50","-","-0.5%"
"","Highest: 1,250.75","Lowest: 1,190.50","Difference: 60.25","Average: 1,220.25","Change %: 3"
""",
    "Investing.com, each line saved as one cell": '''\
"Date,""Price"",""Open"",""High"",""Low"""
"01/31/2024,""1,240.50"",""1,201.00"",""1,250.75"",""1,195.00"""
"01/30/2024,""1,200.00"",""1,210.00"",""1,234.25"",""1,190.50"""
''',
    "a language with no names known": """\
Kuupäev;Sulgemine;Avamine;Kõrgeim;Madalaim
31.01.2024;1240,50;1201,00;1250,75;1195,00
30.01.2024;1200,00;1210,00;1234,25;1190,50""",
    "Google Sheets": """\
Date,Open,High,Low,Close,Volume
1/30/2024 16:00:00,1210,1234.25,1190.5,1200,5
1/31/2024 16:00:00,1201,1250.75,1195,1240.5,5""",
    "Google Sheets in Italy": """\
Date,Open,High,Low,Close,Volume
30/01/2024 17.30.00,1210,"1234,25","1190,5",1200,5
31/01/2024 17.30.00,1201,"1250,75",1195,"1240,5",5""",
    "Google Finance": """\
Date,Open,High,Low,Close,Volume
31-Jan-24,1201.00,1250.75,1195.00,1240.50,5
30-Jan-24,-,1234.25,1190.50,1200.00,5""",
    "MetaTrader 5": """\
<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>
2024.01.30\t1210.00\t1234.25\t1190.50\t1200.00\t5\t0\t2
2024.01.31\t1201.00\t1250.75\t1195.00\t1240.50\t5\t0\t2""",
    "MetaStock": """\
<TICKER>,<PER>,<DTYYYYMMDD>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>
ABC,D,20240130,0,1210,1234.25,1190.5,1200
ABC,D,20240131,0,1201,1250.75,1195,1240.5""",
    "NSE India": """\
"Date ","series ","OPEN ","HIGH ","LOW ","PREV. CLOSE ","ltp ","close ","52W H ","52W L "
"31-Jan-2024","BL","1,201.00","1,202.00","1,201.00","900.00","1,202.00","1,202.00","1,300","900"
"31-Jan-2024","EQ","1,201.00","1,250.75","1,195.00","1,200.00","1,241.00","1,240.50","1,300","900"
"30-Jan-2024","EQ","1,210.00","1,234.25","1,190.50","1,206.00","1,199.00","1,200.00","1,300","900"
""",
    "NSE India's archive": """\
SYMBOL,SERIES,OPEN_PRICE,HIGH_PRICE,LOW_PRICE,CLOSE_PRICE,LAST_PRICE,TIMESTAMP,
ABC,EQ,1210,1234.25,1190.5,1200,1199,30-JAN-2024,
ABC,EQ,1201,1250.75,1195,1240.5,1241,31-JAN-2024,""",
    "Alpha Vantage": """\
timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient
2024-01-31,1201,1250.75,1195,1240.5,1240.5,5,0,1
2024-01-30,1210,1234.25,1190.5,1200,1200,5,0,1""",
    "Alpha Vantage through pandas": """\
date,1. open,2. high,3. low,4. close,5. volume
2024-01-31,1201,1250.75,1195,1240.5,5
2024-01-30,1210,1234.25,1190.5,1200,5""",
    "TradingView with ISO times": """\
time,open,high,low,close,Plot,Plot
2024-01-30T09:30:00-05:00,1210,1234.25,1190.5,1200,NaN,NaN
2024-01-31T09:30:00-05:00,1201,1250.75,1195,1240.5,NaN,NaN""",
    "CoinMarketCap": """\
timeOpen;timeClose;timeHigh;timeLow;name;open;high;low;close;timestamp
"2024-01-31T00:00:00.000Z";"2024-01-31T23:59:59.999Z";"";"";"2781";1201;1250.75;1195;1240.5;""
"2024-01-30T00:00:00.000Z";"2024-01-30T23:59:59.999Z";"";"";"2781";1210;1234.25;1190.5;1200;""
""",
    "Bloomberg": """\
Security,ABC US Equity
Period,D

Date,PX_LAST,PX_HIGH,PX_LOW
1/31/2024,1240.5,1250.75,1195
1/30/2024,1200,1234.25,1190.5""",
    "pandas with an unnamed index": """\
,High,Low,Close
2024-01-30,1234.25,1190.5,1200
2024-01-31,1250.75,1195,1240.5""",
    "R's quantmod": """\
"ABC.Open","ABC.High","ABC.Low","ABC.Close","ABC.Volume","ABC.Adjusted"
"2024-01-30",1210,1234.25,1190.5,1200,5,1200
"2024-01-31",1201,1250.75,1195,1240.5,5,1240.5""",
    "bid and ask bars": """\
DateTime,BidHigh,BidLow,BidClose,AskHigh,AskLow,AskClose
01/30/2024 00:00:00.000,1234,1190,1199,1234.5,1191,1201
01/31/2024 00:00:00.000,1250.5,1194,1240,1251,1196,1241""",
    "only adjusted prices": """\
date,adjClose,adjHigh,adjLow,close
2024-01-30,1200,1234.25,1190.5,2400
2024-01-31,1240.5,1250.75,1195,2481""",
    "Coinbase's candles, with no header": """\
1706659200,1195,1250.75,1201,1240.5,5
1706572800,1190.5,1234.25,1210,1200,5""",
    "a Markdown table": """\
| Date | High | Low | Close |
|---|---|---|---|
| Tue, 30 Jan 2024 | $1,234.25 | $1,190.50 | $1,200.00 |
| Wed, 31 Jan 2024 | $1,250.75 | $1,195.00 | $1,240.50 |""",
    "Massive's aggregates as JSON Lines": """\
{"v": 5, "o": 1210, "c": 1200, "h": 1234.25, "l": 1190.5, "t": 1706590800000}
{"v": 5, "o": 1201, "c": 1240.5, "h": 1250.75, "l": 1195, "t": 1706677200000}""",
}

TICKS = {
    "Binance's trades": """\
1706600001,101.5,2.0,203.0,1706626800000,True,True
1706600002,103.0,0.1,10.3,1706626860000,False,True
1706600003,102.0,40.0,4080.0,1706626920000,True,True""",
    "Binance's futures": """\
id,price,qty,quote_qty,time,is_buyer_maker
1,101.5,2.0,203.0,1706626800000,true
2,103.0,0.1,10.3,1706626860000,false
3,102.0,40.0,4080.0,1706626920000,true""",
    "HistData's quotes": """\
20240130 150000123,101.25,101.75,0
20240130 150100456,102.75,103.25,0
20240130 150200789,101.75,102.25,0""",
    "TrueFX": """\
ABC,20240130 15:00:00.123,101.25,101.75
ABC,20240130 15:01:00.456,102.75,103.25
ABC,20240130 15:02:00.789,101.75,102.25""",
    "Tardis's quotes": """\
exchange,symbol,timestamp,local_timestamp,ask_amount,ask_price,bid_price,bid_amount
x,ABC,1706626800000000,1706626800000100,5,101.75,101.25,5
x,ABC,1706626860000000,1706626860000100,5,103.25,102.75,5
x,ABC,1706626920000000,1706626920000100,5,102.25,101.75,5""",
    "MetaTrader's quotes, which skip a side that stands": """\
<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>
2024.01.30\t15:00:00.123\t101.00\t102.00\t\t\t6
2024.01.30\t15:01:00.123\t\t105.00\t\t\t4
2024.01.30\t15:02:00.123\t99.00\t\t\t\t2""",
    "TAQ from WRDS": """\
DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR
20240130,9:30:00.123456789,P,ABC,,@ O,100,101.5,00
20240130,9:31:00.123456789,T,ABC,,@  I,1,150,00
20240130,9:32:00.123456789,P,ABC,,@,100,160,08
20240130,15:59:59.123456789,P,ABC,,@,100,103,00
20240130,16:00:02.123456789,T,ABC,,@6 X,100,102,00""",
    "Massive's trades": """\
ticker,conditions,correction,price,sip_timestamp,size
ABC,"14,41",0,101.5,1706626800000000000,100
ABC,"12,37",0,150,1706626830000000000,1
ABC,,0,103,1706626860000000000,100
ABC,,0,102,1706626920000000000,100""",
    "times without colons or leading zeros": """\
Date,Time,Price
20240130,500,101.5
20240130,93000,103
20240130,150200,102""",
    "a spreadsheet's serials and fractions": """\
Date;Time;Price
45321;0,395833333;101,5
45321;0,5;103
45321;0,75;102""",
    "the twelve-hour clock": """\
Time,Price
1/30/2024 1:05 PM,102
1/30/2024 12:30 PM,103
1/30/2024 12:30 AM,101.5""",
    "recorded frames": """\
{"stream": "t", "data": {"e": "trade", "t": 11, "p": "101.5", "T": 1706626800000}}
{"stream": "t", "data": {"e": "trade", "t": 12, "p": "103.0", "T": 1706626860000}}
{"stream": "t", "data": {"e": "trade", "t": 13, "p": "102.0", "T": 1706626920000}}""",
}


@pytest.mark.parametrize("source", DAILY)
def test_a_daily_export_gives_the_same_bars(read, source):
    assert read(DAILY[source]) == [("ABC", *day) for day in DAYS]


@pytest.mark.parametrize("source", TICKS)
def test_a_tick_export_gives_the_same_bar(read, source):
    assert read(TICKS[source]) == [("ABC", "2024-01-30", 101.5, 103.0, 102.0)]


def test_two_minutes_with_no_header_are_in_the_usual_order_whatever_their_gap(read):
    content = "2018.01.02,17:00,1.2,1.21,1.2,1.21,0\n2018.01.02,17:01,1.2,1.21,1.19,1.201,0\n"
    assert read(content) == [("ABC", "2018-01-02", 1.19, 1.21, 1.201)]


def test_the_nyses_own_trade_file_takes_its_date_from_its_name(read):
    content = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator
093000417837000|Z|A|@|300|101.5|00
120001004985000|N|A| F  |100|103|00
160004099950000|N|A| 6  |100|102|00
END|20240130|3||||"""
    bars = read(content, "TRADE_20240130", calendar="XNYS", timezone="America/New_York")
    assert bars == [("A", "2024-01-30", 101.5, 103.0, 102.0)]


@pytest.mark.parametrize(
    "header",
    [
        "Price,High,High,Low,Low\nTicker,C,7203.T,C,7203.T\nDate,,,,",
        ",High,High,Low,Low\n,C,7203.T,C,7203.T\nDate,,,,",
        "Price,High,,Low,\nTicker,C,7203.T,C,7203.T\nDate,,,,",
        "Date,High_C,High_7203.T,Low_C,Low_7203.T",
        "Date,C.High,7203.T.High,C.Low,7203.T.Low",
    ],
)
def test_a_wide_file_gives_each_symbol_its_own_columns(read, header):
    assert read(f"{header}\n2024-01-30,12,,11,\n2024-01-31,14,24,13,23\n") == [
        ("7203.T", "2024-01-31", 23, 24, None),
        ("C", "2024-01-30", 11, 12, None),
        ("C", "2024-01-31", 13, 14, None),
    ]


def test_yfinance_grouped_by_ticker_has_its_header_rows_the_other_way_up(read):
    content = "Ticker,B,B,A,A\nPrice,High,Low,High,Low\nDate,,,,\n2024-01-30,24,23,12,11\n"
    assert read(content) == [("A", "2024-01-30", 11, 12, None), ("B", "2024-01-30", 23, 24, None)]
