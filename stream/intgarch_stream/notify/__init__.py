"""The addresses under `notify`, and what is sent to each. The service decides when."""

import re
from urllib.parse import urlsplit

from intgarch.errors import InputError, error_prefix
from intgarch.forecasting.alerts import ALERT_KINDS
from intgarch.wording import did_you_mean
from intgarch_stream.config.schema import Config, NotifyConfig
from intgarch_stream.notify.address import Address
from intgarch_stream.notify.chat import Chat
from intgarch_stream.notify.webhook import Webhook

KINDS = ("limit", "problem", "resolved", *ALERT_KINDS)

# These give out an https address, but refuse any JSON except their own.
_CHAT_HOSTS = ("hooks.slack.com", "discord.com", "discordapp.com", "chat.googleapis.com")


def checked_addresses(config: Config) -> list[Address]:
    """Nothing is sent, and no error shows a URL."""
    addresses: list[Address] = []
    for index, each in enumerate(config.notify):
        with error_prefix(f"notify[{index}]."):
            if each.url in (earlier.url for earlier in config.notify[:index]):
                raise InputError("url: this address is listed twice. Put its kinds in one entry.")
            _check(each)
            addresses.append(_type_for(each.url)(f"notify[{index}]", each))
    return addresses


def _check(config: NotifyConfig) -> None:
    # Most commands can do without these variables, so loading the config lets them pass.
    for key, value in ("url", config.url), ("secret", config.secret or ""):
        if unset := re.search(r"\$\{(\w+)\}", value):
            raise InputError(f"{key}: the environment variable {unset[1]} is not set. Set it.")
    if not config.kinds:
        raise InputError(f"kinds: none is given. List some of {', '.join(KINDS)}.")
    for kind in config.kinds:
        if kind not in KINDS:
            guess = did_you_mean(kind.lower(), KINDS)
            raise InputError(f"kinds: {kind[:70]!r} is not one of {', '.join(KINDS)}.{guess}")


def _type_for(url: str) -> type[Webhook | Chat]:
    if not url.lower().startswith(("http:", "https:")):
        return Chat
    try:
        return Chat if urlsplit(url).hostname in _CHAT_HOSTS else Webhook
    except ValueError:
        return Webhook  # It says how to write the URL.
