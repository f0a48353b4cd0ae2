"""A fit as a JSON file. `docs/library.md` describes its fields."""

import codecs
import os
from os import PathLike
from pathlib import Path
from uuid import uuid4

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.forecasting.calibration import Calibration
from intgarch.interval.estimation import Estimate
from intgarch.market.bars import Bar, Bars, checked
from intgarch.market.calendars import get_calendar
from intgarch.market.events import Events

FORMAT = "intgarch fit"
VERSION = 1

_COLUMN_TYPES = "datetime64[D]", "float", "float", "float", "bool", "float", "bool"


class _Header(msgspec.Struct):
    format: str
    version: int


class SavedFit(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The parameters and the bars. The models' state is left out, as the two give it again."""

    format: str = FORMAT
    version: int = VERSION
    symbol: str
    calendar: str
    estimate: Estimate | None
    """None if the bars have only closes."""
    calibration: Calibration
    restart: str | None = None
    """The warning about a break in the history, if the bars come after one."""
    events: Events = ()
    bars: list[Bar]

    def to_bars(self) -> Bars:
        pairs = zip(zip(*self.bars, strict=True), _COLUMN_TYPES, strict=True)
        day, low, high, close, partial, missed, real = (np.array(*pair) for pair in pairs)
        calendar = get_calendar(self.calendar)
        bars = Bars(
            self.symbol,
            calendar,
            day,
            low,
            high,
            close,
            partial,
            missed=missed,
            real_jump=real,
            events=self.events,
        )
        return checked(bars)


def write_fit(
    path: str | PathLike[str],
    bars: Bars,
    estimate: Estimate | None,
    calibration: Calibration,
    restart: str | None,
) -> None:
    """Write the file whole or not at all, so that a full disk cannot ruin an earlier one."""
    saved = SavedFit(
        symbol=bars.symbol,
        calendar=bars.calendar.name,
        estimate=estimate,
        calibration=calibration,
        restart=restart,
        events=bars.events,
        bars=[bars.full_bar(at) for at in range(len(bars))],
    )
    text, target = msgspec.json.encode(saved) + b"\n", Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(text)  # A pipe or a device cannot be replaced.
        else:
            _replace(target.resolve(), text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def read_fit(path: str | PathLike[str]) -> SavedFit:
    try:
        text = Path(path).expanduser().read_bytes().removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        header = msgspec.json.decode(text, type=_Header)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        header = None
    if header is None or header.format != FORMAT:
        raise InputError(
            f"{path} is not a saved fit, or is cut short. Give the UTF-8 file that Fit.save wrote."
        )
    if header.version > VERSION:
        raise InputError(
            f"{path} is a fit in version {header.version}, and this release reads up to version "
            f"{VERSION}. Upgrade intgarch."
        )
    try:
        return msgspec.json.decode(text, type=SavedFit)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise damaged(path, error) from None


def damaged(path: str | PathLike[str], cause: object) -> InputError:
    return InputError(f"The fit in {path} is damaged ({cause}). Fit the prices and save it again.")


def _replace(target: Path, text: bytes) -> None:
    temporary = target.with_name(f".{uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
