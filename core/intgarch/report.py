"""One self-contained HTML page: a forecast, its backtest, and the paper's figures."""

import base64
import io
import logging
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, get_args

from intgarch import plots
from intgarch.errors import InputError, IntGarchError
from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.ranges import range_tables
from intgarch.evaluation.backtesting.results import heading
from intgarch.evaluation.backtesting.scores import score_tables
from intgarch.evaluation.realized import Realized
from intgarch.forecasting.fit import ClosesFit, Fit
from intgarch.interval.intervals import Part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger(__name__)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: 0; overflow-wrap: anywhere }
h1 + p { margin-top: .2rem; color: #52606d }
h2 { font-size: 1.15rem; margin: 2.5rem 0 .3rem }
h3 { font-size: 1rem; margin: 0 }
img { width: 100% }
.tables { display: grid; gap: 1.5rem 3rem; margin-top: 1.5rem;
          grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr)) }
.tables > * { overflow-x: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem 0 .15rem .8rem; text-align: right; white-space: nowrap }
th:first-child { padding-left: 0; text-align: left }
thead th { border-bottom: 1px solid #9aa5b1; white-space: normal; vertical-align: bottom }
tbody th { font-weight: normal; white-space: normal }
.note { color: #52606d; font-size: .85rem; margin: .4rem 0 0 }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5rem .8rem }
@media (max-width: 760px) {
  img { max-width: 30rem }
  body { padding: 0 .5rem }
  table { font-size: 11px }
  th, td { padding-left: .3rem }
}
"""

_RANGES = (
    "Each line spans every return from a price of the day before to a price of that day. On the "
    "marked days the radius is in the top quarter and the center's size in the bottom quarter: "
    "the price moved a lot and went nowhere, which a model of closes cannot see."
)
_ACF = (
    "The model expects no autocorrelation in the centers, and a fading one in the radii. Real "
    "centers have some at lag 1, as neighbouring returns share a day, and real radii tend to fade "
    "more slowly. Where the paper's Gamma radii leave the ACF undefined, the line uses the "
    "variances measured in the residuals."
)
_VAR = (
    "A day's loss should pass the 95% VaR on one day in twenty, and the 99% VaR on one in a "
    "hundred. Each line uses only the days before it, but its parameters come from the whole "
    "period. The section Out of sample has the fair test."
)
_FORECAST = (
    "Both lines are the volatility of the next close-to-close return. Both models are fitted to "
    "the whole period. GARCH sees only the closes, while return_volatility sees the ranges too."
)
_GARCH = (
    "The rest of this page is about the paper's model. Its H describes the interval, so it tends "
    "to lie above the volatility of the close-to-close return. Do not set VaR from it."
)
_EVENTS = (
    "The band widens for each event's day alone, since that day's move is divided by its factor "
    "before the model takes it. The factors here are those of the whole period."
)
_REALIZED = "Realized volatility is measured within the day, so it leaves out the overnight move."


def html_report(fit: Fit, realized: Realized | None = None) -> str:
    """The page, with its pictures inside it. A part that the data cannot support says why."""
    if not isinstance(fit, Fit):
        raise InputError("A report is of a fit to prices, as in html_report(intgarch.fit(bars)).")
    plots.need_matplotlib()
    summary = fit.summary()
    acfs = (partial(plots.acf, fit, of=part) for part in get_args(Part))
    parts: dict[str, Callable[[], str]] = {
        "Returns against VaR": partial(_figure, _VAR, partial(plots.returns_against_var, fit)),
        "Against GARCH": partial(_figure, _FORECAST, partial(plots.forecast_against_garch, fit)),
    }
    if fit.has_event.any():
        parts["Events"] = partial(_figure, _EVENTS, partial(plots.event_days, fit))
    parts["Out of sample"] = partial(_comparison, fit)
    if not isinstance(fit, ClosesFit):
        parts |= {
            "The paper's H": partial(_figure, _GARCH, partial(plots.against_garch, fit)),
            "The data": partial(_figure, _RANGES, partial(plots.return_ranges, fit)),
            "Autocorrelation": partial(_figure, _ACF, *acfs),
        }
    if realized is not None:
        draw = partial(plots.against_realized, fit, realized)
        parts["Against realized volatility"] = partial(_figure, _REALIZED, draw)
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<title>{escape(summary.title)}</title><link rel="icon" href="data:,">',
            f"<style>{_STYLE}</style></head><body>{summary.as_html()}",
            *(_section(title, make) for title, make in parts.items()),
            "</body></html>\n",
        ]
    )


def _section(title: str, make: Callable[[], str]) -> str:
    try:
        content = make()
    except IntGarchError as error:
        log.warning("The report leaves out %r. %s", title, error)
        content = f'<p class="warning">Left out. {escape(str(error))}</p>'
    return f"<section><h2>{title}</h2>{content}</section>"


def _figure(caption: str, *panels: "Callable[[Axes], Axes]") -> str:
    """Drawn twice: with the panels side by side, and for a phone with one above the other."""
    wide, titles = _picture(panels, (1, len(panels)), (11, 3.4))
    narrow, _ = _picture(panels, (len(panels), 1), (3.8, 3.6 * len(panels)))
    return (
        f'<p>{escape(caption)}</p><picture><source media="(max-width: 760px)" srcset="{narrow}">'
        f'<img alt="{escape(titles)}" src="{wide}"></picture>'
    )


def _picture(
    panels: "Sequence[Callable[[Axes], Axes]]", grid: tuple[int, int], inches: tuple[float, float]
) -> tuple[str, str]:
    """A PNG as an address, and its panels' titles."""
    # A bare Figure needs no display and leaves pyplot's state alone.
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, layout="constrained")
    for draw, ax in zip(
        panels, figure.subplots(*grid, squeeze=False, sharey=True).flat, strict=True
    ):
        draw(ax)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return source, "; ".join(ax.get_title("left") for ax in figure.axes)


def _comparison(fit: Fit) -> str:
    result = backtest(fit.bars, order=fit.params.order)
    scores = score_tables(result.scores, result.var, result.other_var)
    scores += range_tables([result.range])
    tables = "".join(table.as_html() for table in scores)
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in result.notes)
    return (
        f"<p>{escape(heading(result))}. Each forecast of the close-to-close return comes from a "
        "fit to earlier days, as the service makes it. QLIKE is the mean of log(variance) + "
        "return²/variance, so a better forecast has a lower one. A difference below zero favours "
        "return_volatility. The pinball loss scores the lows and highs, and charges most for a "
        f'level that was passed.</p><div class="tables">{tables}</div>{notes}'
    )
