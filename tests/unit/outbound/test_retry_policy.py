from datetime import UTC, datetime

import pytest

from keyrelay.outbound.retry import RetryPolicy, retry_after_seconds


def test_the_default_runs_from_5_seconds_to_12_hour_steps_for_about_two_days():
    delays = RetryPolicy().delays_seconds
    assert (delays[0], delays[-1], round(sum(delays) / 86400)) == (5, 12 * 3600, 2)


def test_each_failure_takes_the_next_delay_with_20_percent_jitter():
    policy = RetryPolicy(delays_seconds=[10, 100])
    assert [
        policy.delay(failures=1, random_fraction=random_fraction) for random_fraction in (0, 0.5, 1)
    ] == [8, 10, 12]
    assert [policy.delay(failures=n, random_fraction=0.5) for n in (2, 3)] == [100, None]
    assert policy.delay(failures=3, random_fraction=0.5, retry_after=60) is None


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        *((text, 120) for text in (" 120 ", "120.0", "+120", "120s", "120 seconds", "120, 120")),
        ("0.5", 0.5),
        ("1798761720", 120),
        ("2027-01-01T00:02:00Z", 120),
        ("01 Jan 2027 00:02:00 GMT", 120),
        ("Fri, 01 Jan 2027 00:02:00 GMT", 120),
        ("Thu, 01 Jan 2026 00:00:00 GMT", 0),
        *((nonsense, 0) for nonsense in (None, "", "-5", "soon", "nan", "²")),
    ],
)
def test_retry_after(header, seconds):
    assert retry_after_seconds(header, datetime(2027, 1, 1, tzinfo=UTC)) == seconds
