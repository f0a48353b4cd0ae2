import time
from email.utils import formatdate
from itertools import islice

import pytest

from intgarch_stream.feeds.pacing import backoff, retry_after


def test_delays_double_up_to_the_cap_and_differ_between_clients():
    one, other = (list(islice(backoff(0.5, 30), 2000)) for _ in range(2))
    for delay, ceiling in zip(one, [0.5, 1, 2, 4, 8, 16] + [30] * 1994, strict=True):
        assert ceiling / 2 <= delay <= ceiling
    assert one[0] != other[0]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("7", 7), ("0.5", 0.5), (None, 0), ("-3", 0), ("nan", 0), ("soon", 0), ("1e99", 3 * 86400)],
)
def test_retry_after_is_read_as_seconds(header, seconds):
    assert retry_after(header) == seconds


def test_retry_after_may_be_a_date():
    assert retry_after(formatdate(time.time() + 3600, usegmt=True)) == pytest.approx(3600, abs=200)
