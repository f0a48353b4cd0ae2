"""A portfolio's risk as tables, CSV or JSON."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from intgarch.wording import listed
from intgarch_stream.cli.output.terminal import print_csv, print_table

if TYPE_CHECKING:
    from intgarch.risk.results import Group, PortfolioRisk, PositionRisk, Shock, Stress

_CSV_HEADER = (
    *("kind", "symbol", "day", "as_of", "level", "days", "flags", "gross", "value"),
    *("return_volatility", "var", "es", "var_value", "es_value", "contribution"),
    *("currency", "net", "cash_value", "covered", "position_kind", "priced_as"),
)
_EXTRA_COLUMNS = "name", "from", "to", "move", "pnl"
_MOVES_SHOWN = 20


def print_risk(result: "PortfolioRisk", style: str) -> None:
    {"table": _print, "csv": _print_csv, "json": _print_json}[style](result)


def left_out(result: "PortfolioRisk") -> str:
    return listed([it.symbol for it in result.positions if "missing" in it.flags and it.value != 0])


def _print_json(result: "PortfolioRisk") -> None:
    print(msgspec.json.encode(result.to_dict()).decode())


def _print_csv(result: "PortfolioRisk") -> None:
    """A row for the whole portfolio, one for each position, and then any that were asked for."""
    whole = result.to_dict()
    question = {name: whole[name] for name in ("day", "level", "days")}
    rows = (
        {**question, **each, "kind": "position", "position_kind": each["kind"]}
        for each in whole["positions"]
    )
    has_extras = not whole.keys().isdisjoint(("groups", "shock", "stress"))
    header = _CSV_HEADER + _EXTRA_COLUMNS * has_extras
    print_csv(header, [{"kind": "portfolio", **whole}, *rows, *_extra_rows(whole)])


def _extra_rows(whole: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, group in whole.get("groups", {}).items():
        # A spreadsheet would run such a name as a formula.
        text = f"'{name}" if name.startswith(tuple("=+-@")) else name
        yield {"kind": "group", "name": text, **group}
    if shock := whole.get("shock"):
        yield {"kind": "shock", "pnl": shock["pnl"]}
        yield from ({"kind": "move", "symbol": s, "move": it} for s, it in shock["moves"].items())
    if stress := whole.get("stress"):
        yield from ({"kind": "worst_day", **each} for each in stress["worst_days"])
        yield from ({"kind": "period", **each} for each in stress["periods"])


def _print(result: "PortfolioRisk") -> None:
    horizon = f"{result.days} days from" if result.days > 1 else "1 day,"
    if missing := left_out(result):
        print(f"INCOMPLETE: these figures leave out {missing}.")
    gross = " ".join(filter(None, [_money(result.gross, result), result.currency]))
    print(f"Gross {gross}. Risk over {horizon} {result.day}.")
    cash = f" Cash {_money(result.cash_value, result)}." if result.cash_value else ""
    print(f"Net {_money(result.net, result)}.{cash} {_coverage(result.covered)}\n")
    figures = (
        ("volatility", result.return_volatility),
        (f"VaR {result.level:g}%", result.var),
        (f"expected shortfall {result.level:g}%", result.es),
    )
    rows = [(name, _money(x * result.gross, result), f"{x:.2%}") for name, x in figures]
    print_table(("portfolio", "money", "of gross"), rows)
    print()
    largest = sorted(result.positions, key=lambda each: -abs(each.contribution))
    # A book of securities in one currency needs no columns to say so.
    is_plain = all((it.kind, it.currency) == ("security", result.currency) for it in largest)
    described = () if is_plain else ("kind", "currency")
    header = "symbol", *described, "flags", "value", "volatility", "part of ES", "share"
    lines = (_position_row(each, described, result) for each in largest)
    print_table(header, lines, text_columns=2 + len(described))
    if is_plain and len(largest) == 1 and largest[0].value and max(result.var, result.es) < 1:
        sign = -math.copysign(1, largest[0].value)
        var, es = (sign * math.log1p(sign * each) for each in (result.var, result.es))
        print(f"\nAs log returns, the unit of a forecast: VaR {var:.2%}, ES {es:.2%}.")
    if result.groups is not None:
        _print_groups(result.groups, result)
    if result.shock:
        _print_shock(result.shock, result)
    if result.stress:
        _print_stress(result.stress, result)


def _coverage(covered: float | None) -> str:
    if covered is None:
        return "What the figures leave out has no known value."
    return f"The figures cover {_percent(covered)} of the book."


def _position_row(
    position: "PositionRisk", described: tuple[str, ...], result: "PortfolioRisk"
) -> tuple[str, ...]:
    name = position.symbol
    if position.priced_as not in (None, name):
        name += f" (as {position.priced_as})"
    words = (getattr(position, each) or "" for each in described)
    start = name, *words, ",".join(position.flags), _money(position.value, result)
    if position.return_volatility is None:
        return *start, "", "", ""
    share = _share_of_es(position.contribution, result)
    return *start, f"{position.return_volatility:.2%}", _money(position.contribution, result), share


def _money(amount: float | None, result: "PortfolioRisk") -> str:
    """Whole units, and decimals for a portfolio that is too small for those."""
    decimals = 0 if result.gross >= 10_000 else 2 if result.gross >= 100 else 4
    return "" if amount is None else f"{amount:z,.{decimals}f}"


def _print_groups(groups: dict[str, "Group"], result: "PortfolioRisk") -> None:
    rows = (
        (
            _printable(name) or "(none)",
            *(_money(amount, result) for amount in (each.gross, each.net, each.contribution)),
            _share_of_es(each.contribution, result),
        )
        for name, each in groups.items()
    )
    print()
    print_table(("group", "gross", "net", "part of ES", "share"), rows)


def _print_shock(shock: "Shock", result: "PortfolioRisk") -> None:
    money, share = _pnl(shock.pnl, result)
    print(f"\nUnder the shock, the book makes {money}{share and f', or {share} of gross'}.\n")
    largest = sorted(shock.moves.items(), key=lambda each: -abs(each[1]))
    print_table(("symbol", "move"), ((s, f"{move:+z.2%}") for s, move in largest[:_MOVES_SHOWN]))
    if others := len(largest[_MOVES_SHOWN:]):
        print(f"The {others:,} smaller moves are in --json.")


def _print_stress(stress: "Stress", result: "PortfolioRisk") -> None:
    header = "pnl", "of gross", "covered"
    days = ((str(it.day), *_pnl(it.pnl, result), _percent(it.covered)) for it in stress.worst_days)
    periods = [
        (it.name, str(it.from_), str(it.to), *_pnl(it.pnl, result), _percent(it.covered))
        for it in stress.periods
    ]
    print()
    print_table(("worst day", *header), days)
    print()
    if periods:
        print_table(("crisis", "from", "to", *header), periods, text_columns=3)
    else:
        print("The prices span none of the known crises.")
    if any(each.covered < 1 for each in stress.worst_days + stress.periods):
        print("\nWhat is not covered has no prices for that time, and is filled in from the rest.")


def _pnl(amount: float, result: "PortfolioRisk") -> tuple[str, str]:
    return _money(amount, result), f"{amount / result.gross:z.2%}" if result.gross else ""


def _share_of_es(contribution: float, result: "PortfolioRisk") -> str:
    return f"{contribution / result.es_value:z.0%}" if result.es_value else ""


def _percent(share: float) -> str:
    """Rounded down, so that only the whole book shows as 100%."""
    return f"{math.floor(1000 * share) / 10:g}%"


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)
