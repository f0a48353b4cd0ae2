import re

import pytest
import typer.main

from intgarch_stream import logs
from intgarch_stream.cli.app import app

COMMAND = typer.main.get_command(app)


@pytest.fixture
def help_of(monkeypatch, capsys):
    monkeypatch.setattr(logs, "configure", lambda: None)

    def shown(*words):
        with pytest.raises(SystemExit):
            COMMAND.main([*words, "-h"], "intgarch")
        return capsys.readouterr().out

    monkeypatch.setenv("COLUMNS", "200")
    return shown


def test_no_help_shows_a_python_type_or_a_garbled_argument(help_of):
    for words in [(), *((name,) for name in COMMAND.commands)]:
        text = help_of(*words)
        assert "Usage:" in text
        assert re.findall(r"<\w[^>]*>|list\[|x[<>]=|\{\w|\[\[|…\.|\.\.\.\]?\.\.\.", text) == []


def test_arguments_and_values_have_plain_names(help_of):
    text = " ".join(help_of("risk").split())
    assert "risk [OPTIONS] POSITIONS [FILE...]" in text
    for option in "--days N", "--format table|csv|json", "--config -c FILE", "--json Short for":
        assert option in text
