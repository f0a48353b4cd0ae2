"""ccxt's own loop with no work in it. It prints a line once it has seen the closing price."""

import sys

import ccxt.pro as ccxt
import uvloop


async def main(url, rest_url, symbol, closing_price):
    exchange = ccxt.okx({"urls": {"api": {"ws": f"{url}/ws/v5", "rest": rest_url}}})
    try:
        while (await exchange.watch_trades(symbol))[-1]["price"] != float(closing_price):
            pass
        print("done", flush=True)
    finally:
        await exchange.close()


uvloop.run(main(*sys.argv[1:]))
