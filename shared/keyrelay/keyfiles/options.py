"""The options with which a user settles what a file leaves unclear."""

from typing import Annotated, Literal

from pydantic import Field

from keyrelay.basics.model import StrictInput


class Options(StrictInput):
    column: str | None = None
    """The key column's name in the header, or its number from 1."""
    skip_rows: Annotated[int, Field(ge=0)] | None = None
    """How many rows stand above the keys. Every row after them is then taken as a key."""
    delimiter: Literal[",", ";", "|", "tab", "none"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: tuple[str, ...] = ()
    """COLUMN=VALUE: import only such rows. A row needs one of the values of each named column."""
    used: Literal["skip", "import"] | None = None
    """What to do with the rows that show a sign that their key is used."""
    verbatim: bool = False
    """Take quotes, tags and escapes as part of the key."""
