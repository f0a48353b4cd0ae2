"""The script that intgarch replaces. It prints each symbol's low and high after so many ticks."""

import asyncio
import json
import sys

from websockets.asyncio.client import connect


async def main(url, count):
    bars = {}
    async with connect(url, proxy=None) as socket:
        async for frame in socket:
            tick = json.loads(frame)
            price, bar = tick["price"], bars.get(tick["symbol"])
            if bar is None:
                bars[tick["symbol"]] = [price, price]
            else:
                bar[0], bar[1] = min(bar[0], price), max(bar[1], price)
            count -= 1
            if not count:
                print(json.dumps(bars), flush=True)
                return


asyncio.run(main(sys.argv[1], int(sys.argv[2])))
