"""Open an xlsx workbook, and choose the sheet that holds the keys."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

from keyrelay.basics.errors import InvalidInput, TooLarge, Unreadable, did_you_mean
from keyrelay.keyfiles.labels import is_code, is_date, is_prose, names_keys
from keyrelay.keyfiles.rows import Row


def workbook_rows(file: BinaryIO, sheet_name: str | None, *, max_bytes: int) -> Iterator[Row]:
    # openpyxl takes a fifth of a second to load, and most requests never need it.
    from keyrelay.keyfiles.sheets import open_workbook, sheet_rows

    with _refusing_damage():
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > max_bytes:
            raise TooLarge(f"the workbook unpacks to over {max_bytes:,} bytes; save it as CSV")
        with warnings.catch_warnings(action="ignore"):
            workbook = open_workbook(file)
        with closing(workbook):
            sheets = workbook.worksheets
            if sheet_name is not None:
                sheets = [_sheet_named(sheets, sheet_name)]
            elif len(sheets) > 1:
                filled = [s for s in sheets if _may_hold_keys(sheet_rows(s), _is_hidden(s))]
                _check_one_visible_sheet(filled)
                sheets = filled or sorted(sheets, key=_is_hidden)
            yield from sheet_rows(sheets[0])


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Report any error as an unreadable workbook, since openpyxl has no error for a damaged one."""
    try:
        yield
    except InvalidInput:
        raise
    except Exception:  # noqa: BLE001
        raise Unreadable("this is not a readable xlsx workbook; save it as xlsx or CSV") from None


def _sheet_named(sheets: list[Any], name: str) -> Any:
    titles = {sheet.title: sheet for sheet in sheets}
    if name not in titles:
        raise InvalidInput(f'there is no sheet "{name}"{did_you_mean(name, titles)}')
    return titles[name]


def _is_hidden(sheet: Any) -> bool:
    return bool(sheet.sheet_state != "visible")


def _check_one_visible_sheet(filled: list[Any]) -> None:
    """Ask if several sheets may hold keys, or a hidden one, whose keys may be the used ones."""
    if len(filled) > 1 or any(map(_is_hidden, filled)):
        titles = ", ".join(
            f'"{s.title}" (hidden)' if _is_hidden(s) else f'"{s.title}"' for s in filled
        )
        raise InvalidInput(f"the workbook has several sheets: {titles}; choose with --sheet")


def _may_hold_keys(rows: Iterable[Row], is_hidden: bool) -> bool:
    """Whether a sheet holds more than notes or, if hidden, than a form's short choices."""
    key_columns: set[int] = set()
    for row in rows:
        for column, text in enumerate(row.cells):
            if not text or is_date(text):
                continue
            is_words = is_prose(text) or (text.istitle() and text.isalpha())
            is_sentence = is_prose(text) and text[0].isupper()
            if is_code(text) or not (is_words or is_hidden):
                return True
            if column in key_columns and not is_sentence:
                return True
            if names_keys(text):
                key_columns.add(column)
    return False
