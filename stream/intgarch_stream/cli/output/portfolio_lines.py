"""Portfolios and their breaches as lines for people, for `watch`."""

from collections.abc import Sequence

from intgarch_stream.client.portfolios import DailyPortfolio
from intgarch_stream.message import Limit, LivePortfolio
from intgarch_stream.store.notices import Notice

_CENTS_BELOW = 10_000


def daily_line(book: DailyPortfolio) -> str:
    parts = _risk(book)
    if book.covered is not None and book.covered < 1:
        parts.append(f"covers {_share(book.covered)}")
    return _line(f"{book.day} daily", book, parts)


def live_portfolio_line(book: LivePortfolio) -> str:
    pnl = f"P&L {_money(book.pnl, book.gross, '+')}"
    parts = [pnl, *_risk(book), f"{_share(book.live_share)} live"]
    return _line(f"{book.time:%Y-%m-%d %H:%M:%S}", book, parts)


def breach_line(notice: Notice) -> str:
    return f"{notice.time:%Y-%m-%d %H:%M:%S}  {notice.portfolio:<10}  LIMIT {notice.message}"


def _line(when: str, book: DailyPortfolio | LivePortfolio, parts: Sequence[str]) -> str:
    notes = [*filter(None, map(_limit_note, book.limits)), *book.flags]
    return "  ".join([f"{when:<19}", f"{book.name:<10}", *parts, ",".join(notes)]).rstrip()


def _risk(book: DailyPortfolio | LivePortfolio) -> list[str]:
    var, es, gross = (_money(v, book.gross) for v in (book.var_value, book.es_value, book.gross))
    return [f"VaR 99 {var}", f"ES {es}", f"gross {gross} {book.currency or ''}".rstrip()]


def _limit_note(limit: Limit) -> str | None:
    if limit.breached is None:
        return f"{limit.name} limit not judged"
    return f"{limit.name} limit BREACHED on {limit.day}" if limit.breached else None


def _money(value: float, gross: float, sign: str = "") -> str:
    return f"{value:{sign}z,.{2 if gross < _CENTS_BELOW else 0}f}"


def _share(share: float) -> str:
    """Only a whole book reads as 100%."""
    return f"{share if share >= 1 - 1e-9 else min(share, 0.99):.0%}"
