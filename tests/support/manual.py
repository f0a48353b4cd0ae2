"""The examples in the manual, so that tests run what readers copy."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def example(page, containing):
    """The one fenced block of `docs/page` that holds this text."""
    blocks = re.findall(r"^```\w*\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    (found,) = [block for block in blocks if containing in block]
    return found
