"""The reference names all that the code has and no more, and the manual's links lead somewhere."""

import inspect
import re
import shlex
import tomllib
from typing import get_args

import msgspec
import pytest
import typer
import yaml

from intgarch.forecasting import forecast
from intgarch_stream import message
from intgarch_stream.cli.app import app
from intgarch_stream.config import schema
from intgarch_stream.ledger import record
from intgarch_stream.problems import Kind
from tests.support.manual import ROOT, example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text()


def table(first_title, number=None):
    """The rows of all the tables that start with this title, or of one of them."""
    found = re.findall(rf"^\| {first_title} \|.*\n.*\n((?:\|.*\n)+)", REFERENCE, re.M)
    rows = "".join(found) if number is None else found[number]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows.splitlines()]


def code_in(cell):
    return re.findall(r"`([^`]+)`", cell)


def names_in(rows):
    return {name for row in rows for name in code_in(row[0])}


def test_commands_and_their_options():
    groups = {row[0]: row[1] for row in table("Group")}
    listed = {
        code_in(command)[0].split()[0]: set(
            code_in(re.sub("[A-Z]+", lambda m: groups[m[0]], flags))
        )
        for command, flags, _ in table("Command")
    }
    assert listed == {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }


def test_config_keys_and_their_defaults():
    def flat(section, prefix=""):
        for name, value in msgspec.structs.asdict(section).items():
            if isinstance(value, schema.Section):
                yield from flat(value, f"{prefix}{name}.")
            elif name != "feeds":
                yield prefix + name, f"{value:g}s" if isinstance(value, schema.Seconds) else value

    listed = {
        code_in(key)[0]: yaml.safe_load(code_in(default)[0]) for key, default, _ in table("Key", 0)
    }
    assert listed == msgspec.json.decode(msgspec.json.encode(dict(flat(schema.Config(())))))
    assert names_in(table("Key", 1)) == set(schema.FeedConfig.__struct_fields__)
    assert set(code_in(table("Key", 1)[0][2])) == set(get_args(schema.VenueName))


def test_message_fields_and_their_values():
    assert names_in(table("Field")) == set(message.Forecast.__struct_fields__)
    meanings = {row[0]: set(code_in(row[1])) for row in table("Field")}
    assert meanings["`reason`"] == set(get_args(message.Reason))
    assert meanings["`status`"] == set(get_args(message.Status))
    source = inspect.getsource(forecast) + inspect.getsource(record)
    flags = {*re.findall(r'flags(?:\.append\(|, )"(\w+)"', source), record.UNCONFIRMED_PRINT}
    flags |= {record.OLD_PRICES, record.OLD_EVENTS}
    assert names_in(table("Flag")) == flags


def test_kinds_of_problem():
    listed = {(code_in(row[0])[0], row[1], bool(row[3])) for row in table("Problem")}
    assert listed == {(kind.name, kind.severity, bool(kind.lapses_after)) for kind in Kind}


def test_the_sample_message_is_a_whole_one():
    sample = example("subscribing.md", '"schema"')
    decoded = message.decode_forecast("DEMO-COIN", sample.encode())
    assert msgspec.json.decode(msgspec.json.encode(decoded)) == msgspec.json.decode(sample)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_even_the_commands_that_no_test_can_run_name_what_exists():
    """Those are the ones that need Docker, systemd, Kubernetes, a package index or a venue."""
    manual = "".join(page.read_text() for page in PAGES)
    shell = "".join(re.findall(r"^```sh\n(.*?)^```", manual, re.M | re.S))
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"^make (\w+)", shell, re.M)) <= set(targets)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert set(re.findall(r"pip install '\.\[(\w+)\]'", manual)) <= set(extras)
    paths = re.findall(r"deploy/[\w./*]+|requirements-dev\.txt", shell)
    assert paths and [path for path in paths if not any(ROOT.glob(path))] == []

    commands = typer.main.get_command(app).commands
    for line in re.findall(r"(?:^|bin/|exec intgarch )intgarch (\w[^|>\n]*)", shell, re.M):
        name, *words = shlex.split(line, comments=True)
        commands[name].make_context(name, words)


def test_nothing_says_to_install_the_project_by_name():
    sources = [path for folder in ("core", "stream") for path in (ROOT / folder).rglob("*.py")]
    by_name = re.compile(r"""pip install\s+["']?intgarch""")
    assert [path.name for path in (*PAGES, *sources) if by_name.search(path.read_text())] == []


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_tests_that_the_reliability_page_names_exist():
    tests = "".join(
        f"{path.name}{path.read_text()}" for path in (ROOT / "tests").rglob("test_*.py")
    )
    rows = re.findall(
        r"^\|(?:[^|]*\|){3} (`.*) \|$", (ROOT / "docs/reliability.md").read_text(), re.M
    )
    assert len(rows) > 10
    assert [name for row in rows for name in code_in(row) if name not in tests] == []
