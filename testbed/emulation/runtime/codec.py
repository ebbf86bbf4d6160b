"""Dataclasses as JSON, so that what root receives is checked data and never code."""

import dataclasses
import json
from pathlib import Path
from typing import Any, TypeVar

from testbed.core.errors import MachineError

Data = TypeVar("Data")


def encode(data: Any) -> str:
    """One line. Unlike most writers of JSON, the standard library's keeps infinity."""
    return json.dumps(data, default=_plain)


def decode(kind: type[Data], text: str | bytes) -> Data:
    from pydantic import TypeAdapter  # Slow to import, and only the supervisor decodes.

    try:
        return TypeAdapter(kind).validate_python(json.loads(text))
    except ValueError as error:
        raise MachineError(f"the emulator was sent no valid {kind.__name__}: {error}") from None


def _plain(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)
