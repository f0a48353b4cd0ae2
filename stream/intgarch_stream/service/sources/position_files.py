"""Following a portfolio's file of positions, and any file of aliases."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from intgarch.errors import InputError
from intgarch.risk.valuation import Holdings, to_aliases, to_holdings
from intgarch_stream.config.schema import PortfolioConfig
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.service.sources.file_watch import FileWatch

T = TypeVar("T")


class PositionFiles:
    """A file that is unfinished or bad changes no position."""

    def __init__(self, config: PortfolioConfig, problems: Problems) -> None:
        self.holdings: Holdings | None = None
        """None until every file has been read. It is replaced only if what they say changes."""
        self._config, self._problems = config, problems
        self._watch = FileWatch(lambda: map(Path, config.files), problems, counts_lines=True)
        self._held: Holdings | None = None
        self._aliases: dict[str, str] | None = None if config.aliases else {}

    @property
    def are_refused(self) -> bool:
        return bool(self._problems.open(Kind.positions_refused))

    def have_changed(self) -> bool:
        """It touches the disk, so call it on a thread."""
        return self._watch.has_news()

    async def update(self) -> None:
        for path in await self._watch.look():
            if path == Path(self._config.file):
                reader = partial(to_holdings, currency=self._config.currency)
                self._held = await self._read(path, reader, self._held)
            else:
                self._aliases = await self._read(path, to_aliases, self._aliases)
        held, aliases, last = self._held, self._aliases, self.holdings
        if held is None or aliases is None:
            return
        if last is None or (last.digest, last.aliases) != (held.digest, aliases):
            self.holdings = replace(held, aliases=aliases)

    async def _read(self, path: Path, reader: Callable[[Path], T], last: T | None) -> T | None:
        found, problems = await self._watch.read(path, reader), self._problems.about(file=str(path))
        if isinstance(found, InputError):
            kept = " The positions that were last read stay in use." if self.holdings else ""
            problems.report(Kind.positions_refused, f"{found}{kept}")
        elif found is not None:
            problems.report(Kind.positions_refused, None)
            return found
        return last
