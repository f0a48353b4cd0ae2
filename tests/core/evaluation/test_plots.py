import base64
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model
from matplotlib.figure import Figure

import intgarch
from intgarch import InputError, Intervals, Realized, plots
from tests.support.made_bars import made_bars
from tests.support.prices import sp500

BARS = made_bars(400)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_wide_ranges_with_small_centers_are_marked(ax):
    center, radius = np.linspace(0.1, 4, 40), np.linspace(1, 2, 40)
    radius[[2, 30]] = 5, 6
    fit = intgarch.fit(Intervals.from_bounds(center - radius, center + radius))
    assert plots.return_ranges(fit, ax) is ax
    others, marked = (each.get_segments() for each in ax.collections)
    assert len(others) == 39
    np.testing.assert_allclose(marked, [[[3, 0.3 - 5], [3, 0.3 + 5]]])


def test_acf_of_model_one_is_drawn_against_its_theory(ax):
    plots.acf(intgarch.fit(intgarch.simulate("I", 50_000, seed=0).intervals), ax, lags=5)
    assert ax.lines[0].get_label() == "Model"
    for drawn in (ax.lines[0].get_ydata(), [bar.get_height() for bar in ax.patches]):
        assert np.take(drawn, [0, 1, 4]) == pytest.approx([0.552, 0.451, 0.246], abs=0.03)


def test_acf_of_prices_says_that_its_shocks_are_measured(ax):
    assert plots.acf(intgarch.fit(BARS), ax).lines[0].get_label().endswith("shocks")


def test_garch_line_agrees_with_the_arch_package(ax):
    bars = intgarch.to_bars(sp500())
    theirs = arch_model(100 * np.diff(np.log(bars.close)), mean="Zero").fit(disp="off")
    drawn = plots.against_garch(intgarch.fit(bars), ax).lines[1].get_ydata()
    np.testing.assert_allclose(100 * drawn[100:], theirs.conditional_volatility[100:], rtol=0.01)


def test_a_loss_beyond_var_is_marked_on_its_own_day(ax):
    prices = {name: getattr(BARS, name).copy() for name in ("low", "high", "close")}
    for name, each in prices.items():
        each[300 + (name == "high") :] *= 0.85
    fit = intgarch.fit(replace(BARS, **prices))
    plots.returns_against_var(fit, ax)
    frame, change = fit.to_pandas()[1:], np.diff(np.log(prices["close"]))
    np.testing.assert_allclose(ax.lines[1].get_ydata(), -frame["var_99"])
    marked = ax.collections[-1].get_offsets()
    assert marked[:, 1].tolist() == pytest.approx(change[change < -frame["var_99"]])
    assert marked[marked[:, 1].argmin(), 0] == BARS.day[300].astype(int)


def test_returns_are_labelled_in_plain_percentages(ax):
    plots.returns_against_var(intgarch.fit(BARS), ax).set_ylim(np.log(0.5), np.log(1.5))
    ticks = {each.get_text(): each.get_position()[1] for each in ax.get_yticklabels()}
    assert (ticks["\N{MINUS SIGN}40%"], ticks["0%"], ticks["20%"]) == pytest.approx(
        np.log([0.6, 1, 1.2])
    )


def test_a_narrow_figure_has_its_whole_legend_below_the_dates():
    figure = Figure(figsize=(3.8, 3.6), layout="constrained")
    ax = plots.returns_against_var(intgarch.fit(BARS), figure.add_subplot())
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 <= ax.xaxis.get_tightbbox().y0


def test_a_summary_gives_losses_in_plain_percentages():
    fit = intgarch.fit(BARS)
    rows = {name: daily for name, daily, _ in fit.summary().tables[0].rows}
    assert rows["VaR 99%"] == f"{1 - np.exp(-fit.forecast().var['99']):.2%}"


def test_the_forecast_is_drawn_against_garch_and_every_date_has_its_year(ax):
    fit = intgarch.fit(BARS[:70])
    ours, _ = plots.forecast_against_garch(fit, ax).lines
    np.testing.assert_array_equal(ours.get_ydata(), fit.return_volatility)
    labels = [each.get_text() for each in ax.get_xticklabels()]
    assert labels and all("2020" in each for each in labels)


def test_realized_volatility_is_matched_by_day(ax):
    fit = intgarch.fit(BARS)
    realized = Realized("ABC", BARS.day[[0, 10, 20]], np.array([1.0, 2.0, 3.0]))
    ours, theirs = plots.against_realized(fit, realized, ax).lines
    assert ours.get_ydata().tolist() == fit.volatility[[9, 19]].tolist()
    assert theirs.get_ydata().tolist() == [2, 3]


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"pip install '\.\[plot\]'"):
        plots.acf(intgarch.fit(BARS))


def test_report_holds_its_pictures_and_keeps_the_symbol_as_text():
    fit = intgarch.fit(replace(BARS, symbol="<b>M&M"))
    page = intgarch.html_report(fit, Realized("ABC", BARS.day, np.full(400, 0.01)))
    links = re.findall(r'(?:src|srcset|href)="([^"]*)"', page)
    pictures = [base64.b64decode(each.partition(",")[2]) for each in links[1:]]
    assert all(each.startswith("data:") for each in links)
    assert [each[1:4] for each in pictures] == [b"PNG"] * 12
    assert "<b>" not in page and "&lt;b&gt;M&amp;M" in page
    assert "QLIKE" in page and "Left out" not in page


def test_report_says_why_a_part_is_left_out():
    fit = intgarch.fit(replace(BARS[:80], close=np.full(80, np.nan)))
    page = intgarch.html_report(fit, Realized("ABC", BARS.day[-5:], np.ones(5)))
    assert (page.count("<img"), page.count("Left out.")) == (2, 5)
    assert "Add the closes" in page and "share no day" in page


def test_report_of_anything_but_a_fit_is_refused():
    with pytest.raises(InputError, match=r"intgarch\.fit\(bars\)"):
        intgarch.html_report(BARS)
