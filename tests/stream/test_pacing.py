from itertools import islice

from intgarch_stream.pacing import LogThrottle, backoff


def test_delays_double_up_to_the_cap_and_differ_between_clients():
    one, other = (list(islice(backoff(0.5, 30), 2000)) for _ in range(2))
    for delay, ceiling in zip(one, [0.5, 1, 2, 4, 8, 16] + [30] * 1994, strict=True):
        assert ceiling / 2 <= delay <= ceiling
    assert one[0] != other[0]


def test_each_kind_of_line_gets_its_share_of_each_minute():
    throttle = LogThrottle(2, clock=iter([0, 1, 59, 59, 60, 61, 62]).__next__)
    allowed = [throttle.allows(kind) for kind in "aaabaaa"]
    assert allowed == [True, True, False, True, True, True, False]
