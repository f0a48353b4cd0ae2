"""A summary, laid out as text or as HTML."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

_WIDTH = 80


@dataclass(frozen=True)
class Table:
    """The first column aligns left and the rest right. With no `title`, the header leads."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    title: str = ""

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        header, *rows = (
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in (self.header, *self.rows)
        )
        rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
        return "\n".join([*_wrap(self.title), header, rule, *rows, *_wrap(self.note)])

    def as_html(self) -> str:
        header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        rows = "".join(
            f'<tr><th scope="row">{escape(first)}</th>'
            f"{''.join(f'<td>{escape(cell)}</td>' for cell in rest)}</tr>"
            for first, *rest in self.rows
        )
        note = f'<p class="note">{escape(self.note)}</p>' if self.note else ""
        table = f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>"
        title = f"<h3>{escape(self.title)}</h3>" if self.title else ""
        return f'<div class="table">{title}{table}{note}</div>'


@dataclass(frozen=True)
class Summary:
    title: str
    subtitle: str
    tables: Sequence[Table]
    warnings: Sequence[str]

    def __repr__(self) -> str:
        warnings = ("\n".join(_wrap(f"Warning: {each}")) for each in self.warnings)
        tables = (table.as_text() for table in self.tables)
        return "\n\n".join([f"{self.title}\n{self.subtitle}", *tables, *warnings])

    def as_html(self) -> str:
        warnings = "".join(f'<p class="warning">{escape(each)}</p>' for each in self.warnings)
        tables = "".join(table.as_html() for table in self.tables)
        heading = f"<h1>{escape(self.title)}</h1><p>{escape(self.subtitle)}</p>"
        return f'{heading}{warnings}<div class="tables">{tables}</div>'

    _repr_html_ = as_html


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False)
