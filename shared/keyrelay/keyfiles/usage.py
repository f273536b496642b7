"""Decide which rows are for sale, by the signs of use in the file and by the user's filter."""

import re

from keyrelay.basics.errors import InvalidInput
from keyrelay.keyfiles.columns import Table
from keyrelay.keyfiles.labels import is_code, mentions_keys
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.rows import Row
from keyrelay.keyfiles.statuses import (
    Meaning,
    meaning,
    mentions_use,
    names_free_keys,
    names_used_keys,
    says_free,
    says_no,
    says_used,
    says_yes,
    tells_of_use,
)
from keyrelay.keyfiles.values import Struck, quoted

# A spreadsheet saves a ticked box as TRUE, and U+FE0F asks for a symbol to be drawn in colour.
_TICK = re.compile("true|[x\u2611\u2612\u2705\u2713-\u2718\u274c]\ufe0f?", re.IGNORECASE)
_SEQUEL = re.compile("[A-Z][a-z]+ [0-9]{1,2}(:.*)?")


class Usage:
    """The signs of use in a table, and the user's answers to them."""

    def __init__(self, table: Table, column: int, heading: str, options: Options) -> None:
        self._table, self._column, self._used_option = table, column, options.used
        self._wanted_values: dict[int, set[str]] = {}
        for condition in options.where:
            name, equals, value = condition.partition("=")
            if not equals:
                raise InvalidInput(f"{quoted(condition)} has no value; use --where COLUMN=VALUE")
            values = self._wanted_values.setdefault(table.find(name, "--where"), set())
            values.add(value.strip().casefold())
        self._used_heading = heading if names_used_keys(heading) else None
        self._meanings = {c: self._meaning(c) for c in range(table.width)}
        self._doubtful_columns = [
            c
            for c, found in self._meanings.items()
            if found in (Meaning.STATUS, Meaning.COUNT_OR_LIMIT) and c not in self._wanted_values
        ]
        self._used_title_row: int | None = None

    def track_section(self, row: Row) -> None:
        """Remember a title such as "SOLD", which holds until one such as "Unused keys"."""
        if row.cells.count("") != len(row.cells) - 1:
            return
        title = next(filter(None, row.cells))
        if " " not in title and (re.search("[0-9]", title) or is_code(title)):
            return
        column = row.cells.index(title)
        # Such a cell is the status of one row, whose key has been removed.
        is_status = column > self._column or self._meanings.get(column) is Meaning.STATUS
        if is_status and not mentions_keys(title):
            return
        if names_used_keys(title):
            self._used_title_row = row.number
        elif names_free_keys(title):
            self._used_title_row = None

    def leaves_out(self, row: Row) -> bool:
        """Whether --where or --used skip leaves the row out."""
        if any(row.cell(c).casefold() not in values for c, values in self._wanted_values.items()):
            return True
        return self._used_option == "skip" and self._sign_of_use(row) is not None

    def question(self, row: Row) -> str | None:
        """Word the question for a row that shows a sign of use, unless an option answers it."""
        if self._used_option == "import":
            return None
        if sign := self._sign_of_use(row):
            advice = "Leave such rows out with --used skip"
        elif (column := self._unknown_status(row)) is not None:
            sign = f"its value in column {self._column_label(column)} is not known to mean unused"
            advice = f"Choose the unused rows with {self._where_option(column)}"
        else:
            return None
        return (
            f"this key may be used already: {sign}. {advice}, "
            "or import every row all the same with --used import"
        )

    def knows_columns_of(self, header: Row) -> bool:
        """Whether each column of a further header that tells of use is in the first header too."""
        return all(
            not tells_of_use(name) or meaning(name) is meaning(self._table.name(column))
            for column, name in enumerate(header.cells)
        )

    def _meaning(self, column: int) -> Meaning:
        """Tell what a column means. A header such as "Email" is judged by how it is filled."""
        found = meaning(self._table.name(column))
        if found is not Meaning.MAYBE_USED:
            return found
        marks = [text for text in self._table.values(column) if not says_no(text)]
        is_on_some_rows = len(marks) < len(self._table.values(self._column))
        is_a_yes = any(text.casefold() in ("yes", "true") for text in marks)
        return Meaning.USED if is_on_some_rows or is_a_yes else Meaning.OTHER

    def _sign_of_use(self, row: Row) -> str | None:
        """Say why the key may be used. The cell is not quoted, since it may name a buyer."""
        if row.is_hidden:
            return "its row is hidden or filtered out"
        if isinstance(row.cell(self._column), Struck):
            return "it is struck through"
        if self._used_heading:
            return f"its header is {quoted(self._used_heading)}"
        if self._used_title_row:
            return f"the title in row {self._used_title_row} says so"
        for column, text in enumerate(row.cells):
            # The user has judged a column that the filter names.
            if not text or column == self._column or column in self._wanted_values:
                continue
            if _shows_use(text, self._meanings.get(column, Meaning.UNNAMED)):
                option = self._where_option(column)
                return f"see column {self._column_label(column)} ({option} filters by it)"
        return None

    def _unknown_status(self, row: Row) -> int | None:
        """Find the column of a status or a count that only the user can interpret."""
        for column in self._doubtful_columns:
            text = row.cell(column)
            is_zero_count = self._meanings[column] is Meaning.COUNT_OR_LIMIT and says_no(text)
            if not (text in ("", "-") or is_zero_count or says_free(text)):
                return column
        return None

    def _column_label(self, column: int) -> str:
        name = self._table.name(column)
        return quoted(name) if name else str(column + 1)

    def _where_option(self, column: int) -> str:
        """Write the --where option for a column, by number if its name would need quoting."""
        name = self._table.name(column)
        return f"--where {name if re.fullmatch('[A-Za-z_]+', name) else column + 1}=VALUE"


def _shows_use(text: str, kind: Meaning) -> bool:
    """Whether a cell shows use, in a column of the given meaning."""
    if kind is Meaning.USED:
        return says_yes(text)
    if kind is Meaning.FREE and says_no(text):
        return True
    if kind is Meaning.NOTES and mentions_use(text):
        return True
    # A column with no name may hold products, such as "Used Car Manager", as well as notes.
    if kind is Meaning.UNNAMED and (
        _TICK.fullmatch(text) or (not text.istitle() and mentions_use(text))
    ):
        return True
    # "Taken 2" is a game, and "Disabled" under "DRM" is a setting.
    if kind in (Meaning.OTHER, Meaning.UNNAMED) and _SEQUEL.fullmatch(text):
        return False
    if kind is Meaning.OTHER and text.casefold() == "disabled":
        return False
    # Most cells of a large file are numbers and dates, which need no closer look.
    return not text[0].isdigit() and says_used(text)
