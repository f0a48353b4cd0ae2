import pytest

from intgarch_stream.feeds.decoding.stamps import parse_time

SECONDS = 1773151507  # date -u -d 2026-03-10T14:05:07Z +%s


@pytest.mark.parametrize(
    ("stamp", "nanoseconds"),
    [
        (SECONDS, 0),
        (1773151507.123, 123_000_000),
        (1773151507123, 123_000_000),
        (1773151507123.5, 123_500_000),
        (1773151507123456, 123_456_000),
        (1773151507123456789, 123_456_789),
        ("1773151507123456789", 123_456_789),
        ("1773151507.25", 250_000_000),
        ("2026-03-10T14:05:07Z", 0),
        ("2026-03-10t14:05:07.12345z", 123_450_000),
        ("2026-03-10 10:05:07.5-04:00", 500_000_000),
        ("2026-03-10T19:35:07+05:30", 0),
        ("2026-03-10T14:05:07.9999999999Z", 999_999_999),
    ],
)
def test_every_unit_gives_the_same_second_and_none_is_rounded_into_the_next(stamp, nanoseconds):
    assert parse_time(stamp) == SECONDS * 10**9 + nanoseconds


@pytest.mark.parametrize(
    "stamp",
    [
        *(None, True, [], -1, 10**30, float("nan"), float("inf")),
        *("", "soon", "nan", "²", "9" * 5000, "2026-03-10T14:05:07", "2026-02-30T00:00:00Z"),
    ],
    ids=lambda stamp: repr(stamp)[:24],
)
def test_what_is_not_a_time_or_has_no_zone_is_refused(stamp):
    with pytest.raises(ValueError):
        parse_time(stamp)
