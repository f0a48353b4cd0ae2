"""A book's figures, added up by a column of its positions file."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

from intgarch.errors import InputError
from intgarch.market.positions import Lot
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import Group
from intgarch.risk.valuation import Leg, exposures_of
from intgarch.wording import listed

# Every lot has these, whatever its file calls them.
_ALWAYS_KNOWN = "kind", "currency"
_MOST_NAMED = 20


def groups_of(portfolio: Portfolio, column: str, es_value: float) -> dict[str, Group]:
    """The largest contribution comes first. Rows with an empty cell are the group `""`."""
    positions, es_per_unit = portfolio.valued.positions, portfolio.es_per_unit(es_value)
    label_of = _labeller([lot for each in positions for lot in each.lots], column)
    held: dict[str, dict[int, list[Leg]]] = {}
    for at, position in enumerate(positions):
        for lot, leg in zip(position.lots, position.legs, strict=False):
            held.setdefault(label_of(lot), {}).setdefault(at, []).append(leg)

    def group(positions: Iterable[Sequence[Leg]]) -> Group:
        gross = net = contribution = 0.0
        for legs in positions:
            value = sum(leg.value for leg in legs if leg.series)
            gross, net = gross + abs(value), net + value
            contribution += sum(es_per_unit[s] * each for s, each in exposures_of(legs).items())
        return Group(gross, net, contribution)

    groups = {label: group(each.values()) for label, each in held.items()}
    return dict(sorted(groups.items(), key=lambda each: -each[1].contribution))


def _labeller(lots: Sequence[Lot], column: str) -> Callable[[Lot], str]:
    """The sections of one file may spell a column in different ways."""
    names, wanted = dict.fromkeys(name for lot in lots for name in lot.columns), _key(column)
    if same := [name for name in names if _key(name) == wanted]:
        return lambda lot: next((lot.columns[it].strip() for it in same if it in lot.columns), "")
    if wanted in _ALWAYS_KNOWN:
        return lambda lot: attrgetter(wanted)(lot) or ""
    choices = listed([*names, *_ALWAYS_KNOWN], _MOST_NAMED)
    raise InputError(f"The positions have no column {column!r} to group by. They have {choices}.")


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
