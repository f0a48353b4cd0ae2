"""A program written against a release keeps working. Each JSON file here describes a release."""

import json
from pathlib import Path

import pytest

from tests.surface.describe import REQUIRED, describe

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def current():
    return describe()


def accepts_the_same_calls(old, new):
    """Whether any call that suits the `old` parameters means the same to the `new` ones."""
    old, new = ([each.split(" ", 2) for each in both] for both in (old, new))
    by_name = {
        name: (position, kind, default) for position, (name, kind, default) in enumerate(new)
    }
    for position, (name, kind, default) in enumerate(old):
        if name not in by_name:
            return False
        new_position, new_kind, new_default = by_name.pop(name)
        if kind.startswith("POSITIONAL") and (new_position, new_kind) != (position, kind):
            return False
        if default not in (REQUIRED, new_default):
            return False
    return all(default != REQUIRED or "VAR_" in kind for _, kind, default in by_name.values())


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (["a POSITIONAL_OR_KEYWORD 1", "b KEYWORD_ONLY 2", "c KEYWORD_ONLY 3"], True),
        (["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 3"], False),
        (["a KEYWORD_ONLY required", "b KEYWORD_ONLY 2"], False),
        (["a POSITIONAL_OR_KEYWORD required"], False),
        (["a POSITIONAL_OR_KEYWORD 1", "b KEYWORD_ONLY 2", "c KEYWORD_ONLY required"], False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(new, accepted):
    old = ["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 2"]
    assert accepts_the_same_calls(old, new) == accepted


@pytest.mark.parametrize("part", ["names", "flags", "config", "venues", "message"])
def test_nothing_is_removed(released, current, part):
    assert set(released[part]) - set(current[part]) == set()


def test_functions_accept_the_same_calls(released, current):
    assert {
        name: current["signatures"].get(name)
        for name, old in released["signatures"].items()
        if not accepts_the_same_calls(old, current["signatures"].get(name, []))
    } == {}


def test_tuples_unpack_as_they_did(released, current):
    assert {name: current["tuples"].get(name) for name in released["tuples"]} == released["tuples"]


def test_config_keys_keep_their_defaults(released, current):
    defaults = {key: value for key, value in released["config"].items() if value is not None}
    assert {key: current["config"][key] for key in defaults} == defaults


@pytest.mark.parametrize("part", ["reasons", "statuses"])
def test_no_value_is_added_that_a_released_client_would_reject(released, current, part):
    assert current[part] == released[part]
