import json
import logging

import pytest

from intgarch_stream import logs
from intgarch_stream.redaction import keep_secret


@pytest.fixture
def line(capsys):
    def line(style, text):
        logs.configure(style)
        logging.getLogger("intgarch_stream.test").warning("%s", text)
        return capsys.readouterr().err

    handlers = logging.root.handlers[:]
    yield line
    logging.root.handlers[:] = handlers
    for package in ("intgarch", "intgarch_stream"):
        logging.getLogger(package).setLevel(logging.NOTSET)


@pytest.mark.parametrize("style", ["command", "text", "json"])
def test_no_style_shows_a_password_a_query_or_a_known_secret(line, style):
    keep_secret("opensesame")
    shown = line(style, "redis://me:p@ss@host:1 wss://host/x?token=abc123 said opensesame")
    assert "redis://***@host:1 wss://host/x?*** said ***" in shown


def test_a_json_line_is_one_object_whatever_the_text(line):
    [only] = line("json", 'two\nlines "quoted"').splitlines()
    assert (
        json.loads(only).items() >= {"level": "warning", "message": 'two\nlines "quoted"'}.items()
    )


def test_a_venues_words_cannot_forge_a_line_or_colour_the_terminal(line):
    assert line("command", "a\nerror: b\x1b[2J") == "warning: a\n  error: b?[2J\n"
