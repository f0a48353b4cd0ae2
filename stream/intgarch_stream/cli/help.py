"""Help in a user's words. Left alone, Typer shows Python's types, such as <list[Path]>."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_PLACEHOLDERS = {"bool": "", "path": "FILE", "int": "N", "float": "NUMBER"}


class _PlainHelp:
    """Typer has no setting for this, so two methods of each parameter are replaced."""

    get_params: Callable[[Any], list[Any]]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for param in self.get_params(ctx):
            # Older versions of Typer have no such method, and show no Python types.
            if hasattr(param, "display_type_rich"):
                is_argument = isinstance(param, TyperArgument)
                shown = None if is_argument else param.metavar or _placeholder(param, ctx)
                param.metavar = _name(param) if is_argument else param.metavar
                param.display_type_rich = lambda ctx, shown=shown: shown
                param._get_number_range_help_str = lambda: None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class Group(_PlainHelp, TyperGroup):
    pass


class Command(_PlainHelp, TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for param in self.params:
            if isinstance(param, TyperArgument):
                pieces.append(_name(param) if param.required else f"[{_name(param)}]")
        return pieces


def unwrapped(command: Callable[..., None]) -> str:
    """The docstring with each paragraph on one line, for the terminal to wrap."""
    return re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.getdoc(command) or "")


def _name(argument: Any) -> str:
    if argument.nargs == 1:
        return str(argument.metavar or argument.name.upper())
    return f"{(argument.metavar or argument.name.upper().removesuffix('S')).strip('[].…')}..."


def _placeholder(option: Any, ctx: Any) -> str:
    kind = option.display_type(ctx).strip("<>").removesuffix(" range")
    if "|" in kind:
        return str(kind)
    return _PLACEHOLDERS.get(kind.lower(), option.name.upper())
