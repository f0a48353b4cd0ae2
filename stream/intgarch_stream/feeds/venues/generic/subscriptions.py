"""The generic venue's `subscribe` messages, with the feed's symbols filled in."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from intgarch_stream.feeds.decoding.messages import to_text
from intgarch_stream.pacing import slices

_ONE = re.compile(r"\{symbol(_lower)?\}")
_MANY = re.compile(r"\{symbols(_lower)?\}")


class Subscription(NamedTuple):
    message: Any
    symbols: Sequence[str]
    """Those that the message is for. One that names none, such as a login, is for them all."""


def subscriptions(
    template: Any, symbols: Sequence[str], batch: int | None = None
) -> list[Subscription]:
    """The messages to send. Each is for `batch` symbols, if the template can hold several."""
    text = to_text(template)
    if _ONE.search(text):
        size = 1 if batch is None or _names_one_symbol(template) else batch
    else:
        size = batch if batch and _MANY.search(text) else len(symbols)
    return [
        Subscription(_fill(template, each, each if batch else symbols), each)
        for each in slices(symbols, size)
    ]


def _names_one_symbol(template: Any) -> bool:
    """Whether `{symbol}` stands outside any list, where it cannot be repeated."""
    if isinstance(template, dict):
        return any(map(_names_one_symbol, template.values()))
    return isinstance(template, str) and bool(_ONE.search(template))


def _fill(template: Any, each: Sequence[str], together: Sequence[str]) -> Any:
    """A list item with `{symbol}` is repeated for `each`, and `{symbols}` becomes `together`."""
    if isinstance(template, dict):
        return {key: _fill(value, each, together) for key, value in template.items()}
    if isinstance(template, list | tuple):
        return [
            _fill(item, symbols, together)
            for item in template
            for symbols in ([[one] for one in each] if _names_one_symbol(item) else [each])
        ]
    if not isinstance(template, str):
        return template
    if whole := _MANY.fullmatch(template):
        return _spelt(together, whole)
    template = _ONE.sub(lambda match: _spelt(each, match)[0], template)
    return _MANY.sub(lambda match: ",".join(_spelt(together, match)), template)


def _spelt(symbols: Sequence[str], placeholder: re.Match[str]) -> list[str]:
    return [symbol.lower() if placeholder[1] else symbol for symbol in symbols]
