"""Log lines on standard error: bare for a command, stamped or as JSON for the service."""

import json
import logging
import re
import sys
from datetime import UTC, datetime
from typing import Literal

from intgarch.units import to_rfc_3339
from intgarch_stream.redaction import redact

Style = Literal["command", "text", "json"]

_COLOURS = {logging.WARNING: "33", logging.ERROR: "31", logging.CRITICAL: "31"}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class _Handler(logging.Handler):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def emit(self, record: logging.LogRecord) -> None:
        try:
            # Looked up each time, since a progress bar swaps the stream to print above itself.
            print(self._line(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)

    def _line(self, record: logging.LogRecord) -> str:
        text, level = redact(self.format(record)), record.levelname.lower()
        moment = datetime.fromtimestamp(record.created, UTC)
        if self._style == "json":
            time = to_rfc_3339(moment)
            return json.dumps(
                {"time": time, "level": level, "logger": record.name, "message": text}
            )
        # Indented, a line break in a venue's words cannot pass for a line of ours.
        text = _CONTROL_CHARACTER.sub("?", text).replace("\n", "\n  ")
        label = f"{level}:" if self._style == "command" else f"{level:<7}"
        if record.levelno in _COLOURS and sys.stderr.isatty():
            label = f"\x1b[{_COLOURS[record.levelno]}m{label}\x1b[0m"
        if self._style == "text":
            return f"{moment:%Y-%m-%d %H:%M:%S}Z {label} {text}"
        return f"{label} {text}" if record.levelno > logging.INFO else text


def configure(style: Style = "command") -> None:
    logging.basicConfig(
        level=logging.WARNING, format="%(message)s", handlers=[_Handler(style)], force=True
    )
    for package in ("intgarch", "intgarch_stream"):
        logging.getLogger(package).setLevel(logging.INFO)
