import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import intgarch
from intgarch import InputError
from intgarch.market.events import Event
from intgarch.market.splits import mark_real_jumps
from tests.support.made_bars import continued, made_bars, rescaled
from tests.support.reference import reference_volatility

# With a real crash, a limit day, a partial day, a missing close and an event.
BARS = mark_real_jumps(continued(made_bars(300), [(0.49, 0.51, 0.5), (0.45,) * 3]))
BARS.partial[200], BARS.missed[200], BARS.close[100] = True, 0.3, np.nan
BARS = replace(BARS, symbol="日経 ABC", events=(Event(date(2020, 10, 28), "post"),))
FIT = intgarch.fit(BARS, (2, 1, 1), method="gamma")

ALL = made_bars(400)
EARLY = intgarch.fit(ALL[:300])


@pytest.fixture
def path(tmp_path):
    FIT.save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_a_loaded_fit_is_the_saved_one_with_no_new_estimate(path, monkeypatch):
    monkeypatch.setattr("intgarch.interval.estimation.linear.minimize", None)
    loaded = intgarch.load_fit(str(path))
    assert loaded.forecast() == FIT.forecast()
    assert str(loaded.summary()) == str(FIT.summary())
    assert loaded.to_polars().equals(FIT.to_polars())
    assert loaded.bars.to_polars().equals(BARS.to_polars())
    day = "2020-10-29", 40, 44, 41
    assert loaded.online().update(*day) == FIT.online().update(*day)


def test_the_file_is_plain_json_that_survives_being_reformatted(path):
    fields = json.loads(path.read_bytes(), parse_constant=pytest.fail)
    assert (fields["format"], fields["version"]) == ("intgarch fit", 1)
    assert fields["bars"][100][:4] == ["2020-04-10", BARS.low[100], BARS.high[100], None]
    path.write_text(json.dumps(fields, indent=2, sort_keys=True), encoding="utf-8-sig")
    assert intgarch.load_fit(path).forecast() == FIT.forecast()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda fields: fields.update(version=2), "version 2.*Upgrade intgarch"),
        (lambda fields: fields.pop("format"), "not a saved fit"),
        (lambda fields: fields.pop("calibration"), "damaged.*calibration"),
        (lambda fields: fields.update(calendar="Atlantis"), "damaged.*Atlantis"),
        (lambda fields: fields.update(bars=[]), "damaged"),
        (lambda fields: fields["bars"].reverse(), "damaged.*out of order"),
        (lambda fields: fields["estimate"]["params"].update(k=2), "damaged.*differ"),
        (lambda fields: fields["calibration"]["params"].update(k=-1), "damaged.*not a model"),
        (lambda fields: fields["calibration"]["returns"].update(week=[1]), "damaged"),
        (lambda fields: fields["calibration"]["tails"].update(var_99=-1), "damaged.*positive"),
    ],
)
def test_a_file_that_is_not_a_sound_fit_is_refused_with_the_cause(path, edit, words):
    fields = json.loads(path.read_bytes())
    edit(fields)
    path.write_text(json.dumps(fields))
    with pytest.raises(InputError, match=words):
        intgarch.load_fit(path)


def test_paths_that_cannot_be_used_are_named_and_leave_nothing_behind(path):
    with pytest.raises(InputError, match=r"Cannot read .*none\.json"):
        intgarch.load_fit(path.with_name("none.json"))
    for target in path.parent, path.parent / "none" / "fit.json":
        with pytest.raises(InputError, match="Cannot write"):
            FIT.save(target)
    assert list(path.parent.iterdir()) == [path]


def test_a_save_that_fails_leaves_the_earlier_file(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        EARLY.save(path)
    assert intgarch.load_fit(path).forecast() == FIT.forecast()
    assert list(path.parent.iterdir()) == [path]


def updated_a_day_at_a_time(bars):
    model = EARLY.online()
    return [model.update(*bars.bar(at)[:4]) for at in range(300, len(bars))][-1]


def figures(forecast):
    return [forecast.volatility, forecast.return_volatility, *forecast.es.values()]


@pytest.mark.parametrize(
    "later",
    [ALL[300:], ALL[290:], ALL, rescaled(ALL[299:], 0.25), ALL[290:].to_pandas()],
    ids=["new days", "overlap", "all", "adjusted for a split since", "frame"],
)
def test_a_fit_carries_on_over_a_later_download(later, caplog):
    made, expected = EARLY.online(later).forecast(), updated_a_day_at_a_time(ALL)
    assert figures(made) == pytest.approx(figures(expected))
    assert (made.day, made.flags, caplog.text) == (expected.day, (), "")


def test_a_corrected_last_day_is_not_taken_for_a_rescaling():
    crash = continued(ALL[:299], [(0.7, 1.0, 0.72)])
    made = EARLY.online(crash[-1:]).forecast()
    assert figures(made) == pytest.approx(figures(EARLY.online(crash).forecast()))
    assert made.return_volatility > 2 * EARLY.forecast().return_volatility


def test_another_symbols_prices_draw_a_warning(caplog):
    EARLY.online(made_bars(400, seed=1))
    assert "Check that they are of the same symbol" in caplog.text


@pytest.mark.parametrize("file", sorted(Path(__file__).with_name("saved_fits").glob("*.json")))
def test_a_fit_saved_in_each_version_still_loads(file):
    """These files never change, since users have ones like them."""
    fields = json.loads(file.read_bytes())
    expected = reference_volatility(
        [bar[1:3] for bar in fields["bars"]], fields["estimate"]["params"]
    )
    assert intgarch.load_fit(file).forecast().volatility == pytest.approx(expected)
