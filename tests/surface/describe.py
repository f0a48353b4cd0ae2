"""Describes what programs can rely on. At a release, run this and keep its output beside it."""

import dataclasses
import enum
import inspect
import json
from typing import get_args

import msgspec
import typer

import intgarch
import intgarch_stream
from intgarch_stream import message
from intgarch_stream.cli.app import app
from intgarch_stream.config import schema

REQUIRED = "required"


def public_objects():
    for package in intgarch, intgarch_stream:
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)
    for name in "acf", "against_garch", "against_realized", "return_ranges":
        yield f"intgarch.plots.{name}", getattr(intgarch.plots, name)
    # This one is in no `__all__`, but a public method returns it.
    bars = intgarch.to_bars({"date": ["2024-01-02"], "low": [1.0], "high": [2.0], "close": [1.5]})
    yield "intgarch.Bars.bar()", type(bars.bar(0))


def members(kind):
    """A class's public attributes by name, but for those that it inherits from a library."""
    ours = [each for each in kind.__mro__ if each.__module__.startswith("intgarch")]
    names = {name for each in ours for name in vars(each)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    protocols = {"__len__", "__getitem__", "__iter__", "__aiter__", "__enter__", "__aenter__"}
    return sorted(name for name in names if name[0] != "_" or name in protocols)


def parameters(function):
    """Each as `name kind default`, in order."""
    return [
        f"{each.name} {each.kind.name} {REQUIRED if each.default is each.empty else plain(each)}"
        for each in inspect.signature(function).parameters.values()
    ]


def plain(parameter):
    simple = str, int, float, tuple, type(None)
    return repr(parameter.default) if isinstance(parameter.default, simple) else "object"


def library():
    names, signatures, tuples = [], {}, {}
    for name, each in public_objects():
        names.append(name)
        if inspect.isclass(each) and issubclass(each, Exception):
            names += [f"{name} is {base.__name__}" for base in each.__mro__[1:-2]]
        elif callable(each) and not isinstance(each, enum.EnumType):
            signatures[name] = parameters(each)
        if inspect.isclass(each):
            if issubclass(each, tuple):
                tuples[name] = list(each._fields)
            for member in members(each):
                names.append(f"{name}.{member}")
                method = getattr(each, member, None)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    signatures[f"{name}.{member}"] = parameters(method)
    return names, signatures, tuples


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            for flag in each.opts if each.param_type_name == "option" else ["ARGUMENT"]:
                yield f"{name} {flag}"


def fields(struct, prefix=""):
    """Each field's dotted path and default, through nested structs."""
    for field in msgspec.structs.fields(struct):
        simple = isinstance(field.default, str | int | float | tuple | None)
        yield prefix + field.encode_name, repr(field.default) if simple else None
        for kind in field.type, *get_args(field.type):
            if inspect.isclass(kind) and issubclass(kind, msgspec.Struct):
                yield from fields(kind, f"{prefix}{field.encode_name}.")


def describe():
    names, signatures, tuples = library()
    return {
        "names": names,
        "signatures": signatures,
        "tuples": tuples,
        "flags": list(flags()),
        "config": dict(fields(schema.Config)),
        "venues": list(get_args(schema.VenueName)),
        "message": list(dict(fields(message.Forecast))),
        "reasons": list(get_args(message.Reason)),
        "statuses": list(get_args(message.Status)),
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
