"""Checks of each venue: that it can be reached, that it sends ticks, and what time it has."""

import asyncio
import contextlib
import logging
import time

from intgarch.market.ticks import EARLIEST_TIME, LATEST_TIME
from intgarch.units import SECOND
from intgarch_stream.doctor import Finding
from intgarch_stream.doctor.redis_checks import LARGEST_SKEW_SECONDS
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import FeedHealth, Venue
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.redaction import redact
from intgarch_stream.skips import Skips

LISTEN_SECONDS = 5

_POLL_SECONDS = 0.05
_SAMPLE_SECONDS = 1


async def check_venue(venue: Venue, rules: Rules, may_be_read: bool) -> list[Finding]:
    """`may_be_read` says that a service may be reading this feed now."""
    check, config = f"feed {venue.name}", venue.config
    try:
        if isinstance(venue, Kafka):
            return [Finding(check, "ok", await asyncio.to_thread(_look_up_topic, venue))]
        assert isinstance(venue, WebSocketVenue)
        # A venue may allow one login for each key, and evict the service for a second.
        if not (may_be_read and (config.key or config.headers)):
            return await _listen(check, venue, rules)
        await venue.probe()
    except FeedError as error:
        return [Finding(check, "failed", redact(str(error)))]
    return [Finding(check, "ok", "It can be reached. Its login is left to the running service.")]


async def _listen(check: str, venue: WebSocketVenue, rules: Rules) -> list[Finding]:
    health, ages = FeedHealth(), list[float]()

    def note_age(symbol: str, price: float, stamp: int, sequence: int = 0) -> None:
        if EARLIEST_TIME <= stamp < LATEST_TIME and symbol in engine.symbols:
            ages.append((time.time_ns() - stamp) / SECOND)

    engine = Engine(venue.config.symbols, rules, Skips(venue.name), time.time_ns)
    engine.tick = note_age  # type: ignore[assignment]
    reading = asyncio.create_task(venue.read(engine, health))
    try:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LISTEN_SECONDS):
                while not (ages or reading.done() or health.reconnects):
                    await asyncio.sleep(_POLL_SECONDS)
                await asyncio.wait([reading], timeout=_SAMPLE_SECONDS if ages else 0)
        if reading.done():
            reading.result()
        findings = [_judge(check, rules, health, len(ages))]
    finally:
        reading.cancel()
        await asyncio.gather(reading, return_exceptions=True)
    if ages and not rules.event_clock:
        findings.append(_judge_clock(f"clock of {venue.name}", min(ages)))
    return findings


def _judge(check: str, rules: Rules, health: FeedHealth, ticks: int) -> Finding:
    if health.refused_symbols:
        names = ", ".join(sorted(health.refused_symbols))
        return Finding(check, "failed", f"The venue does not have {names}. Check the spelling.")
    if ticks:
        return Finding(check, "ok", f"It sent {ticks} ticks.")
    if not health.connected:
        why = health.last_error or f"It did not answer in {LISTEN_SECONDS} s. Check its url."
        return Finding(check, "failed", redact(why))
    if not rules.calendar.is_open(time.time_ns()):
        return Finding(check, "ok", "It connects, and its market is closed.")
    detail = f"It connects, but sent no tick in {LISTEN_SECONDS} s. Check its symbols and fields."
    return Finding(check, "warning", detail)


def _judge_clock(check: str, freshest: float) -> Finding:
    """`freshest` is the least age of any tick, in seconds: the skew plus the network's delay."""
    if freshest < -LARGEST_SKEW_SECONDS:
        detail = f"This host's clock is {-freshest:.0f} s behind the venue's. Run NTP."
        return Finding(check, "failed", detail)
    if freshest > LARGEST_SKEW_SECONDS:
        detail = f"This host's clock is {freshest:.0f} s ahead, or the feed is that late. Run NTP."
        return Finding(check, "warning", detail)
    return Finding(check, "ok", f"Its freshest tick was {freshest:.2f} s old.")


def _look_up_topic(venue: Kafka) -> str:
    """It only asks for metadata, and so does not join the service's consumer group."""
    from confluent_kafka import Consumer, KafkaException

    topic, silent = venue.config.topic or "", logging.Logger(__name__, logging.CRITICAL)
    try:
        with contextlib.closing(Consumer({**venue.client_settings(), "logger": silent})) as client:
            found = client.list_topics(topic, timeout=LISTEN_SECONDS).topics[topic]
    except KafkaException as error:
        raise FeedError(f"{error.args[0].str()}. Check its url and client settings.") from None
    if found.error is not None:
        raise FeedError(f"The topic {topic} cannot be read: {found.error.str()}.")
    return f"The topic {topic} has {len(found.partitions)} partitions."
