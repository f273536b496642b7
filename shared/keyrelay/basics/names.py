"""The ids that users choose. They go into URLs and the names of secrets as they are."""

import re

from keyrelay.basics.errors import InvalidInput, Problem

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@+=-]{0,127}")


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def check_name(text: str, *, path: str = "") -> str:
    if not is_name(text):
        rule = "must be 1 to 128 letters, digits or ._@+=- and start with a letter or digit"
        raise InvalidInput(Problem(rule, path))
    return text
