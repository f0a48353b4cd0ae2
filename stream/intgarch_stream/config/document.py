"""YAML to plain values, led by the schema, so that `ON`, `0700` and `17:00` stay as typed."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import Any

import msgspec.inspect as types
import yaml

from intgarch.errors import InputError
from intgarch.wording import did_you_mean

_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")
_NULLS = {"", "~", "null", "Null", "NULL"}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DEEPEST = 32
_MOST_REPEATED = 2**20
_NODE_COST = 16

OnVariable = Callable[[str, str, str | None], None]
"""Called with the key, name and value of each `${NAME}`. An unset one has the value `None`."""


def read_document(content: bytes, schema: type, on_variable: OnVariable) -> Any:
    try:
        root = yaml.compose(_decode(content), Loader=yaml.SafeLoader)
        if root is None:
            return {}
        _check_aliases(root)
        return _Reader(on_variable).value(root, types.type_info(schema), "")
    except yaml.MarkedYAMLError as error:
        # The error's own text is not shown, as it quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"line {line} is not valid YAML ({error.problem}). Indent with spaces, and quote any "
            "value that holds a brace or ': '."
        ) from None
    except (yaml.YAMLError, UnicodeError, RecursionError):
        raise InputError("this is not YAML text. Save it as UTF-8.") from None


def _check_aliases(root: yaml.Node) -> None:
    """An alias repeats its anchor, so a few lines of nested ones can stand for gigabytes."""
    sizes: dict[yaml.Node, int] = {}
    repeated = 0

    def size(node: yaml.Node) -> int:
        nonlocal repeated
        if node in sizes:
            repeated += sizes[node]
            if repeated > _MOST_REPEATED:
                raise InputError(
                    f"line {node.start_mark.line + 1}: aliases (*name) repeat this value too "
                    "often. Use fewer of them."
                )
            return sizes[node]
        sizes[node] = 0  # a value that holds itself is refused later, for its depth
        if isinstance(node, yaml.ScalarNode):
            content = len(node.value)
        else:
            is_mapping = isinstance(node, yaml.MappingNode)
            content = sum(map(size, chain(*node.value) if is_mapping else node.value))
        sizes[node] = _NODE_COST + content
        return sizes[node]

    size(root)


def _decode(content: bytes) -> str:
    encoding = json.detect_encoding(content)  # YAML tells its encodings apart as JSON does
    # A legacy code page is harmless in a comment, and `_text` refuses it in a value.
    return content.decode(encoding, "replace" if encoding.startswith("utf-8") else "strict")


class _Reader:
    def __init__(self, on_variable: OnVariable) -> None:
        self._on_variable = on_variable

    def value(self, node: yaml.Node, expected: types.Type, key: str) -> Any:
        if key.count(".") + key.count("[") > _DEEPEST:
            raise InputError(f"{key.partition('.')[0]}: nested more than {_DEEPEST} deep.")
        choices = expected.types if isinstance(expected, types.UnionType) else (expected,)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, choices, key)
        if isinstance(node, yaml.SequenceNode):
            item = _item_type(choices)
            return [self.value(each, item, f"{key}[{at}]") for at, each in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        return self._scalar(node, choices, key)

    def _mapping(self, node: yaml.MappingNode, choices: tuple[types.Type, ...], key: str) -> Any:
        prefix = f"{key}." if key else ""
        typed = [name.value for name, _ in node.value if isinstance(name, yaml.ScalarNode)]
        if len(typed) < len(node.value):
            raise InputError(f"{key or 'the top level'}: a key must be plain text.")
        # Flattening a `<<` adds keys that would look like duplicates, so flatten a copy.
        merged = yaml.MappingNode(node.tag, list(node.value))
        yaml.constructor.SafeConstructor().flatten_mapping(merged)
        for name, count in Counter(typed).items():
            if count > 1:
                raise InputError(f"{prefix}{name}: this key is given twice. Keep one.")
        return {
            name.value: self.value(
                each, _field_type(choices, prefix, name.value), f"{prefix}{name.value}"
            )
            for name, each in merged.value
        }

    def _scalar(self, node: yaml.ScalarNode, choices: tuple[types.Type, ...], key: str) -> Any:
        text, plain = self._text(node.value, key), node.style is None
        kinds = {type(choice) for choice in choices}
        if types.AnyType in kinds:
            is_json = node.tag.rpartition(":")[2] in ("int", "float", "bool", "null")
            return _json_scalar(text) if plain and is_json else text
        if plain and text in _NULLS and (types.NoneType in kinds or not text):
            if types.StructType in kinds and (not text or types.NoneType not in kinds):
                return {}
            return [] if kinds == {types.VarTupleType} else None
        if types.BoolType in kinds:
            return _BOOLEANS.get(text.lower(), text)
        if kinds == {types.VarTupleType}:
            return [text]
        return text

    def _text(self, text: str, key: str) -> str:
        if "\ufffd" in text:
            raise InputError(f"{key}: holds a character that is not UTF-8. Save the file as UTF-8.")

        def look_up(match: re.Match[str]) -> str:
            value = os.environ.get(match[1], match[2])
            self._on_variable(key, match[1], value)
            return match[0] if value is None else value

        return _VARIABLE.sub(look_up, text)


def _json_scalar(text: str) -> Any:
    """A number, a boolean or null if JSON would read it as one, and otherwise the text."""
    is_json = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?|true|false|null", text)
    return yaml.safe_load(text) if is_json else text


def _item_type(choices: tuple[types.Type, ...]) -> types.Type:
    for choice in choices:
        if isinstance(choice, types.VarTupleType):
            return choice.item_type
        if isinstance(choice, types.AnyType):
            return choice
    return types.StrType()


def _field_type(choices: tuple[types.Type, ...], prefix: str, name: str) -> types.Type:
    for choice in choices:
        if isinstance(choice, types.DictType):
            return choice.value_type
        if isinstance(choice, types.StructType):
            fields = {field.name: field.type for field in choice.fields}
            if name in fields:
                return fields[name]
            remedy = did_you_mean(name.lower(), fields) or f" Use {', '.join(fields)}."
            raise InputError(f"{prefix}{name}: unknown key.{remedy}")
    return types.AnyType()
