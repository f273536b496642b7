"""`keyrelay keys`: import a file of keys into a package, and export those that it gave out."""

import sys
from array import array
from collections.abc import Iterable, Iterator
from operator import methodcaller
from pathlib import Path
from typing import Annotated, Literal

import typer

from keyrelay.basics.documents import without_blanks
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.text import shorten
from keyrelay.cli import files
from keyrelay.cli.connection import Connection, connected
from keyrelay.cli.output import AsJson, note, print_json, print_table, progress
from keyrelay.cli.remote import Remote, route
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.reader import KeyFile
from keyrelay.packages.export import write_csv

app = typer.Typer(
    no_args_is_help=True, help="Create and list key packages, and load and export their keys."
)

_COLUMNS = {
    key.upper(): methodcaller("get", key)
    for key in ("id", "name", "available", "threshold", "issued", "revoked")
}
_HASH_BUCKETS = 256
_PART_KEYS = 1000
_PART_CHARACTERS = 200_000
_MAX_UNPACKED_BYTES = 512 * 1024 * 1024


@app.command()
@connected
def create(
    connection: Connection,
    package: Annotated[str, typer.Option(help="The key package's id.")],
    name: Annotated[str | None, typer.Option(help="For people.")] = None,
    threshold: Annotated[
        int | None, typer.Option(min=0, help="Alert when this many keys are left.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Create a key package, or change its name or its threshold."""
    path = route("key-packages", package)
    changes = without_blanks({"name": name, "threshold": threshold})
    saved = connection.api.call("PUT", path, (connection.api.find(path) or {}) | changes)
    if as_json:
        print_json(saved)
    else:
        print_table([saved], _COLUMNS)


@app.command("list")
@connected
def list_packages(connection: Connection, as_json: AsJson = False) -> None:
    """List the key packages, with their stock."""
    found = connection.api.every_item("/key-packages")
    print_table(found, _COLUMNS, as_json=as_json, none="There is no key package yet.")


@app.command("import")
@connected
def import_keys(
    connection: Connection,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Plain text, CSV, TSV or xlsx.")],
    package: Annotated[str | None, typer.Option(help="The key package's id.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only read the file. It needs no stack.")
    ] = False,
    column: Annotated[str | None, typer.Option(help="The keys' column: a name, or 1, 2, …")] = None,
    skip_rows: Annotated[
        int | None, typer.Option(min=0, help="Rows above the keys; all the rest are keys.")
    ] = None,
    delimiter: Annotated[
        Literal[",", ";", "|", "tab", "none"] | None, typer.Option(help="Between the columns.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Import only such rows. It can be repeated."),
    ] = None,
    used: Annotated[
        Literal["skip", "import"] | None,
        typer.Option(help="What to do with keys that the file shows as used."),
    ] = None,
    verbatim: Annotated[
        bool, typer.Option("--verbatim", help="Take quotes, tags and escapes as part of the key.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Load a file's keys into a package. Running it again adds nothing twice."""
    if not (package or dry_run):
        raise typer.BadParameter("is required, unless with --dry-run", param_hint="--package")
    remote = None if dry_run else connection.api
    options = Options(
        column=column,
        skip_rows=skip_rows,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        where=tuple(where or ()),
        used=used,
        verbatim=verbatim,
    )
    with files.open_binary(file) as stream:
        keys = KeyFile(stream, options, max_unpacked_bytes=_MAX_UNPACKED_BYTES)
        # The whole file is checked before the first key is sent.
        with files.about(file):
            count, distinct = _count(progress(keys, "Reading"))
        for number, text in keys.skipped:
            note(f"Row {number} is not a key, and is left out: {text}")
        if more := keys.skipped_count - len(keys.skipped):
            note(f"Further rows that hold no key, and are left out: {more:,}")
        note(f"Column {keys.column} holds the keys, such as {shorten(keys.first, 8)}")
        if remote:
            added = _send(
                remote, route("key-packages", package or ""), progress(keys, "Importing", count)
            )
            result = {"added": added, "duplicates": count - added}
            summary = f"Added: {added:,}. Known already: {count - added:,}."
        else:
            result = {"keys": distinct, "duplicates": count - distinct, "column": keys.column}
            summary = f"Keys: {distinct:,}. Repeats: {count - distinct:,}. Nothing was sent."
    if keys.filtered_count:
        result["filteredRowCount"] = keys.filtered_count
        summary += f" Rows left out by the filter: {keys.filtered_count:,}."
    if as_json:
        print_json(result)
    else:
        typer.echo(summary)


@app.command()
@connected
def export(
    connection: Connection,
    package: Annotated[str, typer.Option(help="The key package's id.")],
) -> None:
    """Print a package's issued keys as CSV that is safe to open in a spreadsheet."""
    remote = connection.api
    total = remote.call("GET", route("key-packages", package))["issued"]
    keys = progress(remote.every_item(route("key-packages", package, "keys")), "Exporting", total)
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as output:
        write_csv(keys, output)


def _count(keys: Iterable[str]) -> tuple[int, int]:
    """Return how many keys there are, and how many are distinct.

    To save memory, only each key's eight-byte hash is kept, and the hashes are compared one bucket
    at a time.
    """
    buckets = [array("q") for _ in range(_HASH_BUCKETS)]
    for key in keys:
        buckets[hash(key) % _HASH_BUCKETS].append(hash(key))
    return sum(map(len, buckets)), sum(len(set(bucket)) for bucket in buckets)


def _send(remote: Remote, path: str, keys: Iterable[str]) -> int:
    added = 0
    try:
        for part in _parts(keys):
            added += remote.call("POST", f"{path}/keys", {"keys": part})["added"]
    except (Unavailable, KeyboardInterrupt):
        note(f"Stopped after adding {added:,} keys. The same command adds the rest.")
        raise
    return added


def _parts(keys: Iterable[str]) -> Iterator[list[str]]:
    part: list[str] = []
    size = 0
    for key in keys:
        part.append(key)
        size += len(key)
        if len(part) == _PART_KEYS or size > _PART_CHARACTERS:
            yield part
            part, size = [], 0
    if part:
        yield part
