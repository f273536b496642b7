"""Printing for people and for programs."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar

import typer
from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

from keyrelay.basics.errors import InvalidInput

T = TypeVar("T")

AsJson = Annotated[bool, typer.Option("--json", help="Print one line of JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]

_COLOURS = {
    **dict.fromkeys(("SUCCEEDED", "COMPLETED"), "green"),
    **dict.fromkeys(("RETRYING", "PARTIAL_COMPLETED"), "yellow"),
    "FAILED": "red",
}


def print_json(value: object, *, indent: int | None = None) -> None:
    typer.echo(json.dumps(value, indent=indent))


def print_table(
    items: Iterable[Any],
    columns: Mapping[str, Callable[[Any], object]],
    *,
    as_json: bool = False,
    none: str = "",
) -> None:
    """Print items as a table, or as JSON.

    `columns` maps each title to the function that makes its cell. `none` is the message for when
    there are no rows.
    """
    rows = list(items)
    if as_json:
        print_json({"items": rows})
        return
    if not rows:
        note(none)
        return
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in columns:
        table.add_column(title, overflow="fold")
    for row in rows:
        values = (cell(row) for cell in columns.values())
        cells = ("" if value is None else str(value) for value in values)
        table.add_row(*(Text(visible(text), style=_COLOURS.get(text, "")) for text in cells))
    # In a pipe, a row stays on one line.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def visible(text: str) -> str:
    """Escape control characters, so that a partner's or buyer's text cannot steer the terminal."""
    return re.sub("[\0-\b\v-\x1f\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)


def note(message: str) -> None:
    """Print a message for the user on standard error."""
    typer.echo(visible(message), err=True)


def progress(items: Iterable[T], title: str, total: int | None = None) -> Iterable[T]:
    if not sys.stderr.isatty():
        return items
    return track(iter(items), title, total=total, console=Console(stderr=True), transient=True)


def confirm(question: str, *, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise InvalidInput(f"{question} Add --yes to go ahead.")
    typer.confirm(visible(question), abort=True, err=True)
