"""One job for each symbol of some price files, which are shared among the cores."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.options.files import read_files
from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.parallel import in_order

if TYPE_CHECKING:
    from intgarch.files.prices.intraday.running import RunningRows
    from intgarch.market.bars import Bars

Result = TypeVar("Result")


@dataclass(frozen=True)
class Series:
    """One symbol of one file."""

    file: Path
    bars: "Bars"
    alone: bool
    """Whether the command was given no other symbol."""
    rows: "RunningRows | None"


def for_each_symbol(
    job: Callable[[Series], Result],
    files: Sequence[Path],
    options: ReadOptions,
    description: str,
    *,
    with_rows: bool = False,
) -> list[Result | IntGarchError]:
    """A result for each symbol, or in its place what was wrong with it or with its file.

    Each file is read by itself. `with_rows` keeps its intraday rows too.
    """
    if len(files) > 1:
        # The options' callbacks cannot be sent to another process.
        plain = {name: value for name, value in vars(options).items() if not callable(value)}
        batches = in_order(partial(_do_file, job, plain, with_rows), files, _opens_anywhere)
        return [each for batch in _tracked(batches, description, len(files)) for each in batch]
    found = _read(files[0], options, with_rows, only_file=True)
    return list(_tracked(in_order(partial(_attempt, job), found), description, len(found)))


def exit_if_any_failed(outcomes: Sequence[object], prefix: str = "") -> None:
    """Report the errors among the outcomes. Call it last, so that they come after the results."""
    failures = Failures()
    for each in outcomes:
        if isinstance(each, IntGarchError):
            failures.add(each, prefix)
    failures.exit_if_any()


def _tracked(results: Iterator[Result], description: str, total: int) -> Iterator[Result]:
    with progress(description, total) as advance:
        for each in results:
            advance(1)
            yield each


def _do_file(
    job: Callable[[Series], Result], options: dict[str, Any], with_rows: bool, file: Path
) -> list[Result | IntGarchError]:
    found = _read(file, ReadOptions(**options), with_rows, only_file=False)
    return [_attempt(job, each) for each in found]


def _read(
    file: Path, options: ReadOptions, with_rows: bool, *, only_file: bool
) -> list[Series | IntGarchError]:
    from intgarch.files import read_all
    from intgarch.files.prices.reader import read_running

    errors: list[InputError] = []
    rows: dict[str, RunningRows] = {}
    options = replace(options, on_error=errors.append)
    try:
        if with_rows:
            found, rows = read_running(file, options)
        else:
            found = read_files([file], options) if only_file else read_all(file, options)
    except InputError as error:
        return [*errors, error]
    alone = only_file and len(found) == 1
    return [*errors, *(Series(file, bars, alone, rows.get(bars.symbol)) for bars in found)]


def _attempt(
    job: Callable[[Series], Result], series: Series | IntGarchError
) -> Result | IntGarchError:
    if isinstance(series, IntGarchError):
        return series
    try:
        return job(series)
    except IntGarchError as error:
        kind = InputError if isinstance(error, InputError) else IntGarchError
        symbol = series.bars.symbol
        named = symbol == series.file.stem or symbol in str(error).split()
        return kind(f"{series.file}: {'' if named else f'{symbol}: '}{error}")


def _opens_anywhere(file: Path) -> bool:
    """Standard input and a shell's `<(…)` are open only in this process."""
    is_own = str(file) == "-" or str(file).startswith(("/dev/", "/proc/"))
    return not is_own
