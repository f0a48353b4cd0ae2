"""Everything that `intgarch demo` starts, in a folder that is removed afterwards."""

import asyncio
import logging
import shutil
import socket
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from websockets.asyncio.server import serve

from intgarch.files import write_bars
from intgarch_stream.client.asynchronous import AsyncClient
from intgarch_stream.config.schema import (
    Config,
    EmbeddedConfig,
    FeedConfig,
    HttpConfig,
    LimitsConfig,
    LiveConfig,
    PortfolioConfig,
    RedisConfig,
    Seconds,
)
from intgarch_stream.demo.market import WILD_DAY, Market, send_trades
from intgarch_stream.message import Forecast
from intgarch_stream.service.service import Service
from intgarch_stream.store.embedded.server import PortTakenError
from intgarch_stream.store.store import Store, open_store
from intgarch_stream.web.server import CannotListenError, listen, serving

log = logging.getLogger(__name__)

_HOST = "127.0.0.1"
_HISTORY_DAYS = 600
_SECONDS_PER_DAY = 1.5
_LIVE_EVERY = Seconds(0.1)
# Far enough back that the simulated days stay in the past for the first quarter of an hour.
_DAYS_AGO = 600
_POSITIONS = """symbol,value
DEMO-INDEX,500000
DEMO-STOCK,180000
DEMO-COIN,150000
DEMO-FX,-200000
"""
# The coin's crash costs more than this, and no day before it does.
_LIMITS = LimitsConfig(loss=20_000)


async def run_demo(days: int | None, show: Callable[[Forecast], None]) -> None:
    market = Market(datetime.now(UTC).date() - timedelta(days=_HISTORY_DAYS + _DAYS_AGO))
    symbols = tuple(asset.symbol for asset in market.assets)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="intgarch-demo-")))
        history = folder / "history.csv"
        with history.open("w") as file:
            write_bars(market.history(_HISTORY_DAYS), file)
        events, reports = folder / "events.csv", market.reports(_HISTORY_DAYS + 2 * _DAYS_AGO)
        events.write_text("symbol,date,time\n" + "".join(f"{s},{d},pre\n" for s, d in reports))
        positions = folder / "positions.csv"
        positions.write_text(_POSITIONS)
        last_day = date.max if days is None else market.day + timedelta(days=days)

        redis, store = await _open_store(stack, folder)
        trade = partial(send_trades, market.frames(days), _SECONDS_PER_DAY)
        exchange = await stack.enter_async_context(serve(trade, _HOST, 0))
        feed = FeedConfig(
            venue="generic",
            name="demo",
            url=f"ws://{_HOST}:{next(iter(exchange.sockets)).getsockname()[1]}",
            symbols=symbols,
            clock="event",
            guard=False,
            history=(str(history),),
        )
        config = Config(
            (feed,),
            redis,
            events=(str(events),),
            portfolios={"demo": PortfolioConfig(str(positions), "USD", limits=_LIMITS)},
            live=LiveConfig(_LIVE_EVERY),
        )
        service = Service(config, store)
        listener = stack.enter_context(_listen())
        dashboard = await stack.enter_async_context(serving(service, listener))
        _introduce(store, symbols[0], dashboard)
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(service.run())
            waiting = set(symbols)
            async with AsyncClient(store.url) as client:
                async for forecast in await client.follow(symbols, position={}):
                    show(forecast)
                    if forecast.day >= last_day:
                        waiting.discard(forecast.symbol)
                    if not waiting:
                        break
            running.cancel()


async def _open_store(stack: AsyncExitStack, folder: Path) -> tuple[RedisConfig, Store]:
    """On the usual port, so that the README's subscriber hears the demo, or else on a free one."""
    try:
        redis = RedisConfig(embedded=EmbeddedConfig(dir=str(folder)))
        return redis, await stack.enter_async_context(open_store(redis))
    except PortTakenError:
        with socket.create_server((_HOST, 0)) as probe:
            redis = RedisConfig(embedded=EmbeddedConfig(probe.getsockname()[1], str(folder)))
        return redis, await stack.enter_async_context(open_store(redis))


def _listen() -> socket.socket:
    try:
        return listen(HttpConfig())
    except CannotListenError:
        return listen(HttpConfig(port=0))


def _introduce(store: Store, symbol: str, dashboard: str) -> None:
    log.info("This is the real service on a simulated market: a day every %g s.", _SECONDS_PER_DAY)
    log.info("The dashboard is at %s", dashboard)
    log.info("To read the same forecasts from a second terminal:")
    log.info("  %s watch --redis %s", _command(), store.url)
    log.info("  %s watch --live --alerts --redis %s", _command(), store.url)
    log.info("  redis-cli -u %s GET '%s'", store.url, store.keys.forecast(symbol))
    log.info("  %s risk %s=100000 --days 10 --redis %s", _command(), symbol, store.url)
    log.info("On day %d, %s crashes, and that day is played slowly.", WILD_DAY, symbol)
    log.info("The portfolio that holds it then passes its loss limit of %s.", f"{_LIMITS.loss:,}")
    log.info("Ctrl-C stops it.")


def _command() -> str:
    """As the user can type it: `make demo` does not put its environment on the PATH."""
    script = Path(sys.argv[0])
    if shutil.which("intgarch") or script.name != "intgarch":
        return "intgarch"
    return str(script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script)
