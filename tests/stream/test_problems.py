import json

import msgspec
import pytest

from intgarch.units import MINUTE
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.redaction import keep_secret
from tests.support.loopback import Clock


@pytest.fixture
def clock():
    return Clock(0)


@pytest.fixture
def problems(clock):
    return Problems(clock)


def test_a_problem_keeps_its_start_until_it_is_cleared_and_views_hear_each_change(problems, clock):
    heard, file = [], problems.about(file="SPY.csv")
    problems.subscribe(lambda news: heard.append([p and p.message for p in news[2:4]]))
    for message in None, "Bad.", "Bad.", "Worse.":
        clock.now += MINUTE
        file.report(Kind.prices_refused, message, ["SPY"])
    assert json.loads(msgspec.json.encode(problems.open())) == [
        {"kind": "prices_refused", "severity": "error", "since": "1970-01-01T00:02:00Z"}
        | {"file": "SPY.csv", "symbols": ["SPY"], "feed": None, "portfolio": None}
        | {"message": "Worse."}
    ]
    file.report(Kind.prices_refused, None)
    assert (problems.open(), heard) == ([], [[None, "Bad."], ["Bad.", "Worse."], ["Worse.", None]])


def test_a_subject_sees_and_clears_only_its_own(problems):
    one, other = problems.about(feed="one"), problems.about(feed="other")
    for feed in one, other:
        feed.about(file="a.csv").report_all(Kind.history_refused, ["A", "B"])
    one.about(file="a.csv").report_all(Kind.history_refused, ["B", "C"])
    assert [each.message for each in one.open()] == ["B", "C"]
    one.clear(Kind.history_refused)
    assert [(p.feed, p.message) for p in problems.open()] == [("other", "A"), ("other", "B")]


def test_what_nothing_can_see_mended_lapses_after_its_last_report(problems, clock):
    problems.report(Kind.redis_evicts, "It stays.")
    for _ in range(2):
        problems.report(Kind.venue_warning, "It passes.")
        clock.now += 9 * MINUTE
        problems.clear_lapsed()
    assert len(problems.open()) == 2
    clock.now += MINUTE
    problems.clear_lapsed()
    assert [each.message for each in problems.open()] == ["It stays."]


def test_the_log_tells_only_news_and_is_not_flooded(problems, caplog):
    feed = problems.about(feed="desk")
    for symbols in "AB", "AB", "A", "AC":
        feed.report(Kind.symbols_silent, f"No {symbols}.", symbols)
    assert caplog.messages == ["desk: No AB.", "desk: No AC."]
    caplog.clear()
    for count in range(100):
        feed.report(Kind.venue_warning, f"Error {count}.")
    assert len(caplog.messages) == 11
    assert feed.open(Kind.venue_warning)[0].message == "Error 99."


def test_no_view_gets_a_secret_or_text_that_cannot_be_encoded(problems):
    keep_secret("sesame-4321")
    problems.about(file="\udcff.csv").report(Kind.prices_refused, "\udcff.csv has sesame-4321.")
    assert [(each.file, each.message) for each in problems.open()] == [("?.csv", "?.csv has ***.")]
