"""The examples in the manual, so that tests run what readers copy."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def example(page, containing):
    """The one fenced block of `docs/page` that holds this text."""
    blocks = re.findall(r"^```\w*\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    (found,) = [block for block in blocks if containing in block]
    return found


def install_command():
    """Put the command in the current folder, where `make install` would."""
    command = Path(".venv/bin/intgarch").absolute()
    command.parent.mkdir(parents=True, exist_ok=True)
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m intgarch_stream "$@"\n')
    command.chmod(0o755)
    return command
