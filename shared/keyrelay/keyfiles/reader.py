"""Read a file's rows, give the keys that are for sale, and account for every other row."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

from keyrelay.basics.errors import InvalidInput, Problem, Unreadable
from keyrelay.keyfiles.key_column import KeyColumn
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.rows import SAMPLE_ROWS, Row, text_rows
from keyrelay.keyfiles.values import quoted
from keyrelay.keyfiles.workbook import workbook_rows

_MAX_PROBLEMS = 20
_MAX_SKIPPED_SHOWN = 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


class KeyFile:
    """The keys of a file, read as a stream.

    Bad rows raise an error only at the end, so read every key before acting on any.
    """

    def __init__(self, file: BinaryIO, options: Options, *, max_unpacked_bytes: int) -> None:
        self._file, self._options, self._max_unpacked_bytes = file, options, max_unpacked_bytes
        self.column = 1
        self.first = ""
        self.skipped: list[tuple[int, str]] = []
        """The number and the text of the first rows that hold no key, such as titles."""
        self.skipped_count = 0
        self.skipped_only_headers = True
        self.filtered_count = 0
        """How many rows with a key the options `where` and `used` have left out."""

    def __iter__(self) -> Iterator[str]:
        self.skipped, self.skipped_count, self.filtered_count = [], 0, 0
        unwanted = self._unwanted_key_hashes()
        problems: list[Problem] = []
        has_asked = False
        for row, column in self._rows_and_column():
            try:
                key = column.key_of(row)
            except InvalidInput as error:
                problems.append(Problem(str(error), f"row {row.number}"))
                if len(problems) >= _MAX_PROBLEMS:
                    break
                continue
            if key is None:
                self._record_skipped(row, column)
            elif hash(key) in unwanted:
                self.filtered_count += 1
            elif not has_asked and (question := column.usage.question(row)):
                problems.append(Problem(question, f"row {row.number}"))
                has_asked = True
            else:
                self.first = self.first or key
                yield key
        if problems:
            raise InvalidInput(*problems)
        if self.filtered_count and not self.first:
            raise InvalidInput("every key of the file is left out; check --where and --used")
        if not self.first:
            raise InvalidInput("the file holds no keys")

    def _unwanted_key_hashes(self) -> set[int]:
        """Collect the hashes of the keys that the filter leaves out.

        This is a pass of its own, because a key may be free on one row and sold on a later one.
        """
        if not self._options.where and self._options.used != "skip":
            return set()
        return {
            hash(row.cell(column.index))
            for row, column in self._rows_and_column()
            if column.usage.leaves_out(row)
        }

    def _rows_and_column(self) -> Iterator[tuple[Row, KeyColumn]]:
        rows = self._rows()
        if sample := list(islice(rows, SAMPLE_ROWS)):
            column = KeyColumn(sample, self._options)
            self.column = column.index + 1
            for row in chain(sample, rows):
                column.usage.track_section(row)
                yield row, column

    def _rows(self) -> Iterator[Row]:
        self._file.seek(0)
        magic = self._file.read(4)
        self._file.seek(0)
        if magic == _OLD_EXCEL:
            raise Unreadable(
                "this is an old or password-protected workbook; save it as xlsx or CSV"
            )
        if magic == _ZIP:
            return workbook_rows(
                self._file, self._options.sheet, max_bytes=self._max_unpacked_bytes
            )
        return text_rows(self._file, self._options)

    def _record_skipped(self, row: Row, column: KeyColumn) -> None:
        self.skipped_count += 1
        self.skipped_only_headers = self.skipped_only_headers and column.is_header(row)
        if len(self.skipped) < _MAX_SKIPPED_SHOWN:
            self.skipped.append((row.number, quoted(", ".join(filter(None, row.cells)))))
