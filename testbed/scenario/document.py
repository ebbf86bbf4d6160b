"""A YAML or JSON file as plain data, able to say on which line any part of it stands."""

import contextlib
import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from testbed.core.errors import InputError
from vne_topologies import json_text
from vne_topologies.text import UNDECODED, FileError, read_text
from vne_topologies.yaml_text import Key, YamlBuilder


@dataclass(frozen=True)
class Document:
    name: str
    data: dict[str, Any]
    text: str = ""
    overridden: tuple[Key, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            text = read_text(path)
            data = _parse(text, must_be_json=".json" in path.suffixes[-2:])
        except FileError as error:
            raise InputError(error.at(path)) from None
        if not isinstance(data, dict):
            problem = "it is empty" if data is None else "it is not a mapping of keys to values"
            raise InputError(f"{path}:1: {problem}. A scenario needs at least a `substrate`")
        return cls(str(path), data, text)

    def with_values(self, values: Mapping[str, Any]) -> "Document":
        """A copy with values replaced, each under a dotted key. Numbers in a key index lists."""
        data = copy.copy(self.data)
        keys = [_set(data, dotted_key, value) for dotted_key, value in values.items()]
        return replace(self, data=data, overridden=(*self.overridden, *keys))

    def error(self, key: Sequence[str | int], cause: str) -> InputError:
        return InputError(self.describe([(tuple(key), cause)]))

    def error_in_file(self, key: Sequence[str | int], error: FileError, path: object) -> InputError:
        """An error in a file that the key names."""
        return self.error(key, error.at(path)) if self.text else InputError(error.at(path))

    def describe(self, problems: Sequence[tuple[Key, str]]) -> str:
        """A line per problem: file, line, key and cause."""
        lines = _line_numbers(self.text)
        messages = []
        for key, cause in problems:
            known = (lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in lines)
            where = f"{self.name}:{next(known, 1)}" if self.text else self.name
            for changed in self.overridden:
                is_new = key not in lines and changed[: len(key)] == key
                if key[: len(changed)] == changed or is_new:
                    where = f"{self.name} (with {_dotted(changed)} overridden)"
            messages.append(f"{where}: {_dotted(key)}: {cause}" if key else f"{where}: {cause}")
        return "\n".join(messages)


def parse_value(text: str) -> Any:
    """A value given on the command line, read as YAML."""
    try:
        return YamlBuilder().build(text)
    except FileError as error:
        raise InputError(f"cannot read the value {text!r}: {error}") from None


def _set(place: Any, dotted_key: str, value: object) -> Key:
    """Whatever lies on the way down is copied, since other documents share it."""
    *parents, last = dotted_key.split(".")
    key = []
    for part in parents:
        key.append(step := _step(place, part, dotted_key))
        inner = place.get(step) if isinstance(place, dict) else place[step]
        place[step] = {} if inner is None else copy.copy(inner)
        place = place[step]
    step = _step(place, last, dotted_key)
    place[step] = value
    return *key, step


def _step(place: object, part: str, dotted_key: str) -> str | int:
    if isinstance(place, dict) and part:
        return part
    if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
        return int(part)
    raise InputError(f"cannot set {dotted_key!r}: there is no place for {part!r} in the scenario")


def _dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def _parse(text: str, must_be_json: bool) -> Any:
    if json_text.is_object(text) and not UNDECODED.search(text):
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            if must_be_json or json_text.is_at_comment(error):
                raise json_text.explained(error) from None
        except (KeyError, RecursionError, ValueError):
            text = text.replace("\t", " ")  # Read again as YAML, which knows the line.
    return YamlBuilder().build(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise KeyError
    return mapping


def _line_numbers(text: str) -> dict[Key, int]:
    builder = YamlBuilder(lines={})
    with contextlib.suppress(FileError):
        builder.build(text.replace("\t", " ") if text.lstrip().startswith("{") else text)
    return builder.lines or {}
