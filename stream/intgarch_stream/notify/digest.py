"""Any number of notifications as one short text, with the most urgent first."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC
from typing import NamedTuple

from intgarch.forecasting.alerts import Alert
from intgarch.wording import alert_text, counted
from intgarch_stream.notify.address import Notification, id_of
from intgarch_stream.store.notices import Notice

_NOUNS = {"limit": "broken limit", "problem": "problem", "resolved": "resolved problem"}
_MOST_LINES = 20
# No escaping stops a chat from calling @everyone, but an invisible space after the @ does.
_MENTION = re.compile(r"(?<!\w)@|@(?=everyone|here)")


class Digest(NamedTuple):
    title: str
    """It holds no user's text, since not every service escapes a title."""
    body: str
    mood: str
    """Apprise's type of notification, which sets a colour or an icon."""


def digest(notifications: Sequence[Notification], room: int) -> Digest:
    """The title counts everything. The body has what fits in about `room` characters."""
    notices = [each for each in notifications if isinstance(each, Notice)]
    alerts = _worst_of_each_symbol([each for each in notifications if isinstance(each, Alert)])
    counts = Counter(_NOUNS.get(each.kind, each.kind) for each in notices)
    totals = [counted(count, noun) for noun, count in counts.items()]
    totals += [f"alerts for {counted(len(alerts), 'symbol')}"] * bool(alerts)

    # Sorting is stable, so a problem stays ahead of its `resolved`.
    ranked: list[Notification] = [*sorted(notices, key=lambda each: each.kind != "limit"), *alerts]
    lines: list[str] = []
    for line in map(_line, ranked[:_MOST_LINES]):
        if lines and len(line) >= room:
            break
        lines.append(line if len(line) < room else f"{line[: room - 1]}…")
        room -= len(line) + 1
    if left_out := len(ranked) - len(lines):
        lines.append(f"And {left_out:,} more, which the dashboard shows.")
    lines.append(f"[{id_of(notifications[0])}]")

    is_good_news = all(each.kind in ("resolved", "test") for each in notifications)
    mood = "success" if is_good_news else "warning"
    return Digest(f"intgarch: {', '.join(totals)}", "\n".join(lines), mood)


def _worst_of_each_symbol(alerts: list[Alert]) -> list[Alert]:
    """One fall may pass three limits, and is one piece of news. The largest moves come first."""
    mildest_first = sorted(alerts, key=lambda each: (each.kind != "range", each.value, each.limit))
    worst = {each.symbol: each for each in mildest_first}
    return sorted(worst.values(), key=lambda each: -each.value)


def _line(each: Notification) -> str:
    if isinstance(each, Notice):
        text = each.message
    else:
        notes = ", ".join((each.kind, *each.flags))
        text = f"{each.symbol}: {alert_text(each.kind, each.value, each.limit)} ({notes})."
    text = _MENTION.sub("@\u200b", " ".join(text.split()))
    return f"{each.time.astimezone(UTC):%b %d %H:%M} UTC  {text}"
