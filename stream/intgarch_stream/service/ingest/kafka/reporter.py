"""Telling the operator how the Kafka client is doing, in the `FeedHealth` and its problems."""

import logging

from confluent_kafka import KafkaError

from intgarch_stream.errors import FatalFeedError
from intgarch_stream.feeds.reporter import FeedReporter
from intgarch_stream.pacing import LogThrottle
from intgarch_stream.problems import Kind
from intgarch_stream.redaction import redact

log = logging.getLogger(__name__)

_LONGEST_ERROR = 400

_LOGIN = "Check sasl.username, sasl.password and sasl.mechanism in the feed's client settings."
_REACH = "Check url, and security.protocol in the feed's client settings. Trying again."
_REFUSALS = {
    KafkaError._AUTHENTICATION: _LOGIN,
    KafkaError.SASL_AUTHENTICATION_FAILED: _LOGIN,
    KafkaError.UNSUPPORTED_SASL_MECHANISM: _LOGIN,
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "Grant this user Read on the topic.",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "Grant this user Read on the group, or set another.",
    KafkaError.INVALID_SESSION_TIMEOUT: "Set a client.session.timeout.ms that the broker allows.",
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: "Give the feed a group that no other program uses.",
}
_SETBACKS = {
    KafkaError.UNKNOWN_TOPIC_OR_PART: "Create the topic, or correct its name. Waiting for it.",
    KafkaError._SSL: "Check the ssl settings in the feed's client settings. Trying again.",
    KafkaError._ALL_BROKERS_DOWN: _REACH,
    KafkaError._TRANSPORT: _REACH,
    KafkaError._RESOLVE: _REACH,
}


class ClientLog:
    """Takes librdkafka's lines, which it would otherwise print itself, secrets and all."""

    def __init__(self, feed: str, debug: bool) -> None:
        self._feed = feed
        self._debug = debug
        # librdkafka repeats itself many times a second for as long as a broker is away.
        self._throttle = LogThrottle()

    def log(self, level: int, layout: str, facility: str, client: str, text: str) -> None:
        # A failed connection also comes as an error, which `Reporter` gives with its remedy.
        if self._debug or (facility != "FAIL" and self._throttle.allows(facility)):
            level = min(max(level, logging.INFO), logging.WARNING)
            log.log(level, "%s: librdkafka %s %s", self._feed, facility, redact(text))


class Reporter(FeedReporter):
    def membership(self, is_member: bool) -> None:
        health = self._health
        if is_member and not health.connected:
            health.reconnects += self.has_connected
            self.has_connected = True
            log.info("%s: connected to its consumer group.", self._feed)
            self._problems.clear(Kind.feed_disconnected, Kind.kafka_error)
        elif health.connected and not is_member:
            message = "out of touch with its consumer group. Trying again."
            self._problems.report(Kind.feed_disconnected, message)
        health.connected = int(is_member)

    def error(self, error: KafkaError) -> None:
        """A refusal is fatal only at first: settings that have worked may well work again."""
        code = error.code()
        usual = "Start the service again." if error.fatal() else "Trying again."
        remedy = _REFUSALS.get(code) or _SETBACKS.get(code, usual)
        text = f"Kafka: {redact(error.str())[:_LONGEST_ERROR].rstrip('.')}. {remedy}"
        if error.fatal() or (code in _REFUSALS and not self.has_connected):
            raise FatalFeedError(text)
        self._health.last_error = text
        self._problems.about(part=error.name()).report(Kind.kafka_error, text)
