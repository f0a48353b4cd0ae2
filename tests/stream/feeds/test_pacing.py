import time
from email.utils import formatdate

import pytest

from intgarch_stream.feeds.pacing import retry_after


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("7", 7), ("0.5", 0.5), (None, 0), ("-3", 0), ("nan", 0), ("soon", 0), ("1e99", 3 * 86400)],
)
def test_retry_after_is_read_as_seconds(header, seconds):
    assert retry_after(header) == seconds


def test_retry_after_may_be_a_date():
    assert retry_after(formatdate(time.time() + 3600, usegmt=True)) == pytest.approx(3600, abs=200)
