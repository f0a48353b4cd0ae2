"""The tables that compare the backtests of several symbols."""

from collections.abc import Sequence
from statistics import fmean

from intgarch.evaluation.backtesting.results import Backtest
from intgarch.evaluation.backtesting.scores import OURS, PAPER, Coverage, Score, mean_loss_over_es
from intgarch.evaluation.backtesting.statistics import SIGNIFICANT
from intgarch.forecasting.summary import Table


def tables_of_many(results: Sequence[Backtest]) -> list[Table]:
    """A row for each symbol, then the losses and the VaR over all of them."""
    # A symbol that has only closes lacks the paper's H.
    models = max((each.scores["1"] for each in results), key=len)
    rivals = [model for model in models if model != OURS]
    symbols = Table(
        title="Next day: our QLIKE less each rival's (* p < 0.05), and VaR breach rates",
        header=("symbol", "days", *(_short_name(model) for model in rivals), "95%", "99%"),
        rows=[
            (
                result.symbol,
                str(result.days),
                *(_starred(result.scores["1"].get(model)) for model in rivals),
                *(f"{coverage.rate:.2%}" for coverage in result.var.values()),
            )
            for result in results
        ],
    )
    horizons = dict.fromkeys(ahead for result in results for ahead in result.scores)
    losses = Table(
        title=f"Summary of {len(results)} symbols: our QLIKE less each rival's, "
        "with Diebold-Mariano p",
        header=("rival", "days ahead", "mean", "wins", "p < 0.05", "losses", "p < 0.05"),
        rows=[
            _rival_row(results, model, ahead)
            for ahead in horizons
            for model in rivals
            if any(model in each.scores.get(ahead, ()) for each in results)
        ],
    )
    var = Table(
        title="Value at risk: symbols that pass each test at 5%",
        header=("level", "mean breach rate", "Kupiec", "Christoffersen", "loss ÷ ES"),
        rows=[_var_row(f"{at}%", [each.var[at] for each in results]) for at in results[0].var],
    )
    others = Table(
        title="Other values at risk",
        header=("VaR", *var.header[1:]),
        rows=[
            _var_row(name, [each.other_var[name] for each in results if name in each.other_var])
            for name in dict.fromkeys(name for each in results for name in each.other_var)
        ],
    )
    return [symbols, losses, var, others]


def _short_name(model: str) -> str:
    return "paper's H" if model == PAPER else model


def _starred(score: Score | None) -> str:
    if score is None:
        return "- "
    return f"{score.difference:+.3f}{'*' if score.p_value < SIGNIFICANT else ' '}"


def _rival_row(results: Sequence[Backtest], model: str, ahead: str) -> tuple[str, ...]:
    scores = [each.scores[ahead][model] for each in results if model in each.scores.get(ahead, ())]
    wins = [score.p_value < SIGNIFICANT for score in scores if score.difference < 0]
    losses = [score.p_value < SIGNIFICANT for score in scores if score.difference > 0]
    mean = fmean(score.difference for score in scores)
    counts = len(wins), sum(wins), len(losses), sum(losses)
    return _short_name(model), ahead, f"{mean:+.4f}", *map(str, counts)


def _var_row(name: str, coverages: Sequence[Coverage]) -> tuple[str, ...]:
    return (
        name,
        f"{fmean(each.rate for each in coverages):.2%}",
        f"{sum(each.kupiec >= SIGNIFICANT for each in coverages)} of {len(coverages)}",
        f"{sum(each.christoffersen >= SIGNIFICANT for each in coverages)} of {len(coverages)}",
        mean_loss_over_es(coverages),
    )
