"""The events that can be published, and the shape of each.

`catalogue.json` maps an event to its rows, and a row to its payload. A field's type ends in `[]`
for a list, and in `!` when it is required. Nexway's own samples spell some events otherwise than
its catalogue does, and `otherNames` has those.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from keyrelay.basics.documents import Document, instant
from keyrelay.basics.errors import InvalidInput, Problem, did_you_mean
from keyrelay.basics.text import shorten

_MOST_PROBLEMS = 100

_SCALARS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "boolean": ("true or false", lambda value: type(value) is bool),
    "date-time": (
        "an ISO 8601 time, or epoch milliseconds",
        lambda value: type(value) in (str, int) and bool(instant(str(value))),
    ),
    "integer": ("a whole number", lambda value: type(value) is int),
    "number": ("a number", lambda value: type(value) in (int, Decimal)),
    "object": ("an object", lambda value: type(value) is dict),
    "string": ("text", lambda value: type(value) is str),
}


@cache
def catalogue() -> Document:
    data: Document = json.loads(Path(__file__).with_suffix(".json").read_bytes())
    return data


def event_names() -> list[str]:
    return [*catalogue()["events"], *catalogue()["otherNames"]]


def usual_name(event: str) -> str:
    return str(catalogue()["otherNames"].get(event, event))


def rows() -> Iterator[dict[str, str]]:
    for event, payloads in catalogue()["events"].items():
        subject, _, kind = event.partition(".")
        for name, payload in payloads.items():
            yield {"name": name, "subject": subject, "type": kind, "payload": payload}


def check(document: object) -> tuple[str, list[Problem]]:
    """Validate a notification, and return its event's name and its warnings.

    A missing base field is an error. Any other required field that is missing is a warning.
    """
    if not isinstance(document, dict):
        raise InvalidInput("a notification must be a JSON object")
    base = _Walk()
    base.fields(document, catalogue()["base"], "")
    if document.get("objectId") == "":
        base.wrong.append(Problem("must not be empty", "objectId"))
    if problems := base.missing + base.wrong:
        raise InvalidInput(*problems)
    event = _known_event(document["subject"], document["type"])
    names = catalogue()["events"][usual_name(event)].values()
    payloads = [catalogue()["payloads"][name] for name in names]
    walk = _Walk()
    closest_payload = max(payloads, key=lambda fields: len(fields.keys() & document))
    walk.fields(document, closest_payload, "")
    if walk.wrong:
        raise InvalidInput(*walk.wrong[:_MOST_PROBLEMS])
    warning = "is missing, though the catalogue calls it required"
    return event, [Problem(warning, problem.path) for problem in walk.missing[:_MOST_PROBLEMS]]


def conforming(value: object, type_name: str) -> Document:
    """Return an object without its fields of the wrong type.

    This is for data whose sender can no longer be refused.
    """
    document: Document = _Walk().value(value, type_name, "") or {}
    return document


def _known_event(subject: str, kind: str) -> str:
    known = [name.split(".", 1) for name in event_names()]
    kinds = {known_kind for known_subject, known_kind in known if known_subject == subject}
    if not kinds:
        hint = did_you_mean(subject, sorted({name for name, _ in known}))
        raise InvalidInput(Problem(f'unknown subject "{shorten(subject, 100)}"{hint}', "subject"))
    if kind not in kinds:
        unknown = f'unknown event "{subject}.{shorten(kind, 100)}"'
        raise InvalidInput(Problem(unknown + did_you_mean(kind, sorted(kinds)), "type"))
    return f"{subject}.{kind}"


@dataclass
class _Walk:
    """A check of a document against the catalogue's types, which collects its problems.

    `fields` and `value` return the part that conforms. Null counts as absent, and an unknown field
    is kept.
    """

    missing: list[Problem] = field(default_factory=list)
    wrong: list[Problem] = field(default_factory=list)

    def fields(self, document: Document, types: Mapping[str, str], path: str) -> Document:
        kept = dict(document)
        for name, declared in types.items():
            here = f"{path}.{name}".lstrip(".")
            if (given := kept.pop(name, None)) is None:
                if declared.endswith("!"):
                    self.missing.append(Problem("is required", here))
            elif (value := self.value(given, declared.rstrip("!"), here)) is not None:
                kept[name] = value
        return kept

    def value(self, value: Any, type_name: str, path: str) -> Any:
        if type_name.endswith("[]"):
            if not self._holds(type(value) is list, "a list", path):
                return None
            item_type = type_name.removesuffix("[]")
            items = (self.value(v, item_type, f"{path}[{i}]") for i, v in enumerate(value))
            return [item for item in items if item is not None]
        expected, is_right = _SCALARS.get(type_name, _SCALARS["object"])
        if not self._holds(is_right(value), expected, path):
            return None
        members = catalogue()["types"].get(type_name)
        return self.fields(value, members, path) if members else value

    def _holds(self, condition: bool, expected: str, path: str) -> bool:
        if not condition:
            self.wrong.append(Problem(f"must be {expected}", path))
        return condition
