import sys

import pytest

from intgarch.errors import InputError
from intgarch_stream.config.schema import FeedConfig, FieldPaths
from intgarch_stream.feeds import make_venue
from intgarch_stream.feeds.rules import rules_for


def kafka(**keys):
    return make_venue(FeedConfig("kafka", **{"url": "127.0.0.1:1", "topic": "ticks", **keys}))


def test_the_event_clock_and_the_guard_are_on_by_default():
    rules = rules_for(kafka())
    assert rules.event_clock and rules.guard


def test_client_settings_pass_through_and_override_the_defaults():
    client = {"security.protocol": "SASL_SSL", "session.timeout.ms": "7000"}
    settings = kafka(url="a:1, [::1]:2", client=client, group="risk").client_settings()
    assert settings.items() >= {**client, "group.id": "risk", "enable.auto.commit": "false"}.items()


def test_a_fixed_setting_may_be_given_its_own_value():
    settings = kafka(client={"enable.auto.commit": "False"}).client_settings()
    assert settings["enable.auto.commit"] == "false"


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"url": None}, "url: "),
        ({"url": "kafka://user:secret@host:9092"}, "url: "),
        ({"topic": None}, "topic: "),
        ({"topic": "^ticks.*"}, "topic: "),
        ({"group": ""}, "group: "),
        ({"outage_tolerance": 5}, "outage_tolerance: "),
        ({"headers": {"a": "b"}}, "headers: "),
        ({"fields": FieldPaths(price="a..b")}, "fields.price: "),
        ({"client": {"enable.auto.commit": "true"}}, "client.enable.auto.commit: "),
        ({"client": {"auto.offset.reset": "latest"}}, "client.auto.offset.reset: "),
        ({"client": {"topic.auto.offset.reset": "end"}}, "client.topic.auto.offset.reset: "),
        ({"client": {"group.id": "other"}}, "client.group.id: "),
        ({"client": {"sasl.pasword": "secret"}}, "client: .*sasl.pasword"),
        ({"client": {"security.protocol": "tls"}}, "client: .*security.protocol"),
        ({"client": {"error_cb": "print"}}, "client: .*error_cb"),
    ],
)
def test_a_config_that_cannot_work_is_refused_by_key(keys, start):
    with pytest.raises(InputError, match=f"^{start}") as refusal:
        kafka(**keys)
    assert "secret" not in str(refusal.value)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    with pytest.raises(InputError, match=r"pip install '\.\[kafka\]'"):
        kafka()
