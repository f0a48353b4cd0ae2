"""A Kafka topic of generic ticks, keyed by symbol. `service.ingest.kafka` reads it."""

import re

from intgarch.errors import InputError, install_hint
from intgarch_stream.feeds.base import Venue
from intgarch_stream.feeds.decoding.ticks import TICK_KEYS, check_fields
from intgarch_stream.redaction import redact

_SERVER = re.compile(r"([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_TOPIC = re.compile(r"[\w.-]{1,249}", re.ASCII)
_NO_SUCH_SETTING = "intgarch.end.of.settings"

_DEFAULTS = {
    "client.id": "intgarch",
    # librdkafka would rest for a second each time that a backlog fills its queue.
    "fetch.queue.backoff.ms": "20",
    "topic.metadata.refresh.interval.ms": "5000",
}
# Under the newer `group.protocol`, these are for the broker to choose.
_CLASSIC_GROUP_DEFAULTS = {
    "partition.assignment.strategy": "cooperative-sticky",
    "session.timeout.ms": "10000",
    "heartbeat.interval.ms": "1000",
}
_FIXED = {
    "enable.auto.commit": "false",
    "auto.offset.reset": "earliest",
    "enable.partition.eof": "true",
    "statistics.interval.ms": "500",
}
_WHY_REFUSED = {
    "bootstrap.servers": "the servers go in url",
    "metadata.broker.list": "the servers go in url",
    "group.id": "the group goes in group",
    "enable.auto.commit": "an offset is committed only once a checkpoint covers it",
    "auto.commit.enable": "an offset is committed only once a checkpoint covers it",
    "auto.offset.reset": "starting anywhere but at the earliest message would lose ticks",
    "enable.partition.eof": "the service must tell an idle partition from a lagging one",
    "statistics.interval.ms": "the service reads the feed's health from the statistics",
    "logger": "the client's log goes through the service's, which masks secrets",
    "log.queue": "the client's log goes through the service's, which masks secrets",
}


class Kafka(Venue):
    event_clock = True
    guard = True
    keys = TICK_KEYS | {"url", "topic", "group", "client", "max_symbols", "silence"}

    @property
    def silence_seconds(self) -> float:
        """How long a partition must bring no newer tick before it counts as idle."""
        return 10 if self.config.silence is None else self.config.silence

    def client_settings(self) -> dict[str, str]:
        config = self.config
        is_classic = config.client.get("group.protocol", "classic").lower() == "classic"
        return {
            **_DEFAULTS,
            **(_CLASSIC_GROUP_DEFAULTS if is_classic else {}),
            **config.client,
            **_FIXED,
            "bootstrap.servers": config.url or "",
            "group.id": config.group or f"intgarch.{self.name}",
        }

    def check_config(self) -> None:
        config = self.config
        if not all(_SERVER.fullmatch(each.strip()) for each in (config.url or "").split(",")):
            raise InputError(
                "url: give the bootstrap servers as host:port,host:port. TLS and SASL settings go "
                "in client."
            )
        if not _TOPIC.fullmatch(config.topic or ""):
            raise InputError("topic: name one topic, in up to 249 letters, digits and . _ -")
        if config.group is not None and not (config.group and config.group.isprintable()):
            raise InputError("group: give the consumer group a name of one line, or remove it.")
        if config.outage_tolerance is not None:
            raise InputError("outage_tolerance: Kafka keeps the ticks of an outage. Remove it.")
        check_fields(config)
        for name, value in config.client.items():
            setting = name.removeprefix("topic.")
            if setting in _WHY_REFUSED and value.lower() != _FIXED.get(setting):
                raise InputError(f"client.{name}: {_WHY_REFUSED[setting]}. Remove it.")
        _check_with_librdkafka(config.client)


def _check_with_librdkafka(settings: dict[str, str]) -> None:
    try:
        from confluent_kafka import Consumer, KafkaException
    except ImportError:
        raise InputError(
            f"venue: kafka needs the package confluent-kafka. {install_hint('kafka')}"
        ) from None
    try:
        # librdkafka checks settings in order, so a bad last one keeps it from connecting.
        Consumer({**settings, "group.id": "unused", _NO_SUCH_SETTING: ""})
    except (KafkaException, TypeError, ValueError) as error:
        said = error.args[0].str() if isinstance(error, KafkaException) else str(error)
        if _NO_SUCH_SETTING not in said:
            raise InputError(
                f"client: {redact(said).strip().rstrip('.')}. Use librdkafka's names and values."
            ) from None
