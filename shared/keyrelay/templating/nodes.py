"""The syntax tree. Every node knows its offset in the source."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass
class Value:
    offset: int
    value: str | int | float | bool | None


@dataclass
class Dot:
    offset: int


@dataclass
class Variable:
    offset: int
    name: str
    slot: int | None
    """The index of the variable's storage, or None when no declaration is in scope.

    Each declaration has its own slot, and `$` has 0.
    """
    in_scope: tuple[str, ...] = ()
    """What the author may have meant, when there is no slot."""


@dataclass
class Access:
    """A run of fields, each with its offset: `.User.Email` or `$u.Email`."""

    offset: int
    base: Expression
    fields: tuple[tuple[int, str], ...]


@dataclass
class Call:
    """A function call. A value piped in is its last argument."""

    offset: int
    name: str
    arguments: tuple[Expression, ...] = ()
    piped: bool = False


@dataclass
class Pipeline:
    offset: int
    value: Expression
    targets: tuple[Variable, ...] = ()
    """The variables declared or assigned."""


Expression = Value | Dot | Variable | Access | Call | Pipeline


@dataclass
class Text:
    offset: int
    text: str


@dataclass
class Action:
    offset: int
    pipeline: Pipeline


@dataclass
class Branch:
    keyword: Literal["if", "with"]
    pipeline: Pipeline
    body: Block


@dataclass
class Choice:
    """An `if` or `with`, and the `else if` or `else with` branches that follow it."""

    offset: int
    branches: tuple[Branch, ...]
    otherwise: Block


@dataclass
class Range:
    offset: int
    pipeline: Pipeline
    body: Block
    otherwise: Block
    size: int
    """The number of tokens in the body, which sets the steps that one turn of the loop costs."""


@dataclass
class Jump:
    offset: int
    keyword: Literal["break", "continue"]


Statement = Text | Action | Choice | Range | Jump
Block = tuple[Statement, ...]


@dataclass
class Tree:
    body: Block
    slots: int
    reassigned: frozenset[int]
