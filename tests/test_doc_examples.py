"""The Python in the docs runs, and the sessions print what they show."""

import doctest
import re
from pathlib import Path

import pytest
from arch.data import nasdaq

from tests.support.prices import made_ticks, write_candles, write_sp500

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"^```(?:python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", ["tutorial.md", "library.md", "model.md", "forecasts.md", "risk.md", "range.md"]
)
def test_examples_run_in_a_folder_of_price_files(page, tmp_path, monkeypatch):
    write_sp500(tmp_path / "SP500.csv")
    write_candles(tmp_path / "BTC_5m.csv", made_ticks(days=60, per_day=4 * 288))
    nasdaq.load().to_csv(tmp_path / "NASDAQ.csv")
    monkeypatch.chdir(tmp_path)

    text, names = (DOCS / page).read_text(encoding="utf-8"), {}
    blocks = list(BLOCK.finditer(text))
    assert blocks
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for block in blocks:
        line = text.count("\n", 0, block.start(1))
        if block[1].startswith(">>>"):
            # A blank line ends a doctest's output, but in a page it is part of what is printed.
            source = re.sub(r"\n\n(?!>>>)", "\n<BLANKLINE>\n", block[1])
            session = doctest.DocTestParser().get_doctest(source, names, page, page, line)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        else:
            exec(compile("\n" * line + block[1], page, "exec"), names)
