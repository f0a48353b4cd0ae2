"""What a feed or a portfolio may be called. Its name goes into keys, labels and addresses."""

import re

from intgarch.errors import InputError

NAME, NAME_RULE = r"\w[\w .:-]{0,63}", "use up to 64 letters, digits, spaces and _ . : -"


def check_portfolio_name(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise InputError(f"portfolios: for the name {name!r:.72}, {NAME_RULE}")
    return name
