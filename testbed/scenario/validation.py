"""Checks data against a model, and words pydantic's findings for the person who wrote the file."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from testbed.core.errors import InputError, suggestion
from testbed.scenario.document import Document, Key

MOST_PROBLEMS_SHOWN = 10
Spec = TypeVar("Spec", bound=BaseModel)

_PLAIN_WORDS = {
    "missing": "this key is required",
    "model_type": "expected keys and values, as in {key: value}",
    "dict_type": "expected keys and values, as in {key: value}",
    "list_type": "expected a list, as in [a, b]",
    "tuple_type": "expected a list of two values, as in [1, 4]",
    "string_type": "expected text; put quotes around it",
    "bool_parsing": "expected true or false",
    "bool_type": "expected true or false",
}


def validate(model: type[Spec], data: Any, document: Document, under: Key = ()) -> Spec:
    """``data``, which stands at ``under`` in the document, as a model. Raises ``InputError``."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, so unknown keys come first.
        found = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    problems = []
    for each in found[:MOST_PROBLEMS_SHOWN]:
        key = [part for part in each["loc"] if part not in ("fixed", "[key]")]
        problems.append(((*under, *key), _cause(each, model)))
    more = len(found) - len(problems)
    raise InputError(document.describe(problems) + (f"\n… and {more} more" if more else ""))


def _cause(problem: Any, model: type[BaseModel]) -> str:
    if problem["type"] == "extra_forbidden":
        *parents, key = problem["loc"]
        if str(key)[:1].isdecimal() and problem["input"] is None:
            return "unknown key. If it is the end of a number, write a decimal point, not a comma"
        return f"unknown key.{suggestion(key, _keys_at(model, parents))}"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    message = problem["msg"].replace("Input should", "it should").replace(" after validation", "")
    return _PLAIN_WORDS.get(problem["type"], message)


def _keys_at(model: type[BaseModel], path: list[str | int]) -> list[str]:
    for step in path:
        if step in model.model_fields:
            model = _model_within(model.model_fields[str(step)].annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    inner = typing.get_args(annotation)
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, inner)), None)
