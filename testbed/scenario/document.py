"""A YAML or JSON file as plain data, able to say on which line any part of it stands.

YAML's own typing is not used: it reads ``no`` as false, ``010`` as 8 and ``1e3`` as text. Here a
scalar is text unless it is empty or a plain integer, and the schema says what it means.
"""

import contextlib
import copy
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from testbed.core.errors import InputError
from vne_topologies.text import MAX_DEPTH, UNDECODED, FileError, read_text

MAX_ALIASED_VALUES = 2_000_000
MAX_YAML_CHARACTERS = 32 << 20

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_NOT_UTF8 = "this line is not UTF-8, and its code page cannot be known. Save the file as UTF-8"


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
        document = self
        for dotted_key, value in values.items():
            document = document._with_value(dotted_key, value)
        return document

    def _with_value(self, dotted_key: str, value: object) -> "Document":
        data = copy.copy(self.data)
        place: Any = data
        key: list[str | int] = []
        parts = dotted_key.split(".")
        for depth, part in enumerate(parts, 1):
            step = _step(place, part, dotted_key)
            key.append(step)
            inner = place.get(step) if isinstance(place, dict) else place[step]
            inner = value if depth == len(parts) else {} if inner is None else copy.copy(inner)
            place[step] = inner
            place = inner
        return replace(self, data=data, overridden=(*self.overridden, tuple(key)))

    def error(self, key: Sequence[str | int], cause: str) -> InputError:
        return InputError(self.describe([(tuple(key), cause)]))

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
        return _YamlBuilder().build(text)
    except FileError as error:
        raise InputError(f"cannot read the value {text!r}: {error}") from None


def _step(place: object, part: str, dotted_key: str) -> str | int:
    if isinstance(place, dict) and part:
        return part
    if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
        return int(part)
    raise InputError(f"cannot set {dotted_key!r}: there is no place for {part!r} in the scenario")


def _dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def _parse(text: str, must_be_json: bool) -> Any:
    if text.lstrip().startswith("{") and not UNDECODED.search(text):
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            if must_be_json:
                raise FileError(f"this is not valid JSON: {error.msg}", error.lineno) from None
        except (KeyError, RecursionError, ValueError):
            text = text.replace("\t", " ")  # Read again as YAML, which knows the line.
    return _YamlBuilder().build(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise KeyError
    return mapping


def _line_numbers(text: str) -> dict[Key, int]:
    builder = _YamlBuilder(lines={})
    with contextlib.suppress(FileError):
        builder.build(text.replace("\t", " ") if text.lstrip().startswith("{") else text)
    return builder.lines or {}


@dataclass
class _YamlBuilder:
    """Builds data from parser events, which bounds nesting and aliases before they cost much."""

    lines: dict[Key, int] | None = None
    anchors: dict[str, tuple[Any, int]] = field(default_factory=dict)
    values: int = 0
    aliased: int = 0

    def build(self, text: str) -> Any:
        if len(text) > MAX_YAML_CHARACTERS:
            raise FileError(f"YAML is limited to {MAX_YAML_CHARACTERS >> 20} MiB; use JSON")
        # Undecoded bytes pass through the parser as U+FFFD, so that comments may hold them.
        text = UNDECODED.sub("\ufffd", text)
        documents = []
        try:
            events = yaml.parse(text, _LOADER)
            for event in events:
                if isinstance(event, yaml.NodeEvent):
                    documents.append(self._value(event, events, ()))
                    if len(documents) > 1 and documents[-1] is not None:
                        raise FileError("a second YAML document starts here", _line(event))
        except yaml.MarkedYAMLError as error:
            raise _syntax_error(error, text) from None
        except yaml.reader.ReaderError as error:
            line = text.encode().count(b"\n", 0, error.position) + 1
            raise FileError(f"this is not text: {error.reason}", line) from None
        return documents[0] if documents else None

    def _value(self, event: Any, events: Iterator[Any], key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise FileError(f"it is nested deeper than the limit of {MAX_DEPTH}", _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and not re.fullmatch("!|tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise FileError(f"the YAML tag {event.tag!r} is not supported", _line(event))
        before = self.values
        self.values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._member(item, item, events, (*key, len(value))))
        else:
            value = self._mapping(events, key)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def _member(self, start: Any, event: Any, events: Iterator[Any], key: Key) -> Any:
        if self.lines is not None:
            self.lines[key] = _line(start)
        return self._value(event, events, key)

    def _mapping(self, events: Iterator[Any], key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise FileError("a key must be plain text", _line(event))
            if event.value in mapping:
                raise FileError(f"the key {event.value!r} is repeated; keep one", _line(event))
            _scalar(event)
            mapping[event.value] = self._member(event, next(events), events, (*key, event.value))
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise FileError("`<<` must be followed by a mapping", _line(event))
            mapping = defaults | mapping
        return mapping

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise FileError(f"the anchor &{event.anchor} is not defined before here", _line(event))
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            limit = f"{MAX_ALIASED_VALUES:,}"
            raise FileError(f"its aliases expand past the limit of {limit} values", _line(event))
        return value


def _scalar(event: Any) -> str | int | None:
    if "\ufffd" in event.value:
        raise FileError(_NOT_UTF8, _line(event))
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return event.value
    if event.value in ("", "~", "null"):
        return None
    return int(event.value) if _INTEGER.fullmatch(event.value) else event.value


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> FileError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = f"this is not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    if re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
        cause += ". Indent with spaces, not tabs"
    if "\xa0" in "".join(text.split("\n")[max(line - 2, 0) : line]):
        cause += ". There is a no-break space here; type an ordinary one"
    return FileError(cause, line)
