"""Keep secrets out of what we store, even when a partner echoes them back."""

import json
import re
from html import escape
from urllib.parse import quote, quote_plus

MASK = "[redacted]"

_PLAIN = re.compile("[A-Za-z0-9._-]*")
"""Text that is the same in every encoding."""


class Redactor:
    """Collects the secrets that one attempt used, and masks them in their usual encodings."""

    def __init__(self) -> None:
        self._forms: dict[str, set[str]] = {}

    def add(self, secret: str) -> None:
        self._forms[secret] = {secret} if _PLAIN.fullmatch(secret) else _encoded_forms(secret)

    def __call__(self, text: str, *, shortest: int = 4) -> str:
        """Mask the secrets in the text.

        Secrets under `shortest` characters are left, as they match by chance and masking would
        garble the text.
        """
        known: list[str] = []
        for secret, forms in self._forms.items():
            if len(secret) >= shortest:
                known += forms
        # Longest first, because one form can contain another.
        for form in sorted(known, key=len, reverse=True):
            text = text.replace(form, MASK)
        return text


def _encoded_forms(secret: str) -> set[str]:
    in_json = {json.dumps(secret, ensure_ascii=ascii_only)[1:-1] for ascii_only in (True, False)}
    slashes_escaped = {form.replace("/", "\\/") for form in in_json}
    encoded = {quote(secret, safe=""), quote_plus(secret), escape(secret)}
    return {secret} | in_json | slashes_escaped | encoded
