"""Issue, check and revoke tokens."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass

from keyrelay.basics.errors import NotFound
from keyrelay.basics.model import now
from keyrelay.tokens.store import TokenStore
from keyrelay.tokens.token import Token

_ID = re.compile("[0-9a-f]{16}")
_BEARER = re.compile(rf"(?i:bearer) +(kr_({_ID.pattern})_[0-9a-f]{{64}})")


@dataclass(frozen=True)
class Tokens:
    store: TokenStore

    def issue(self, customer_id: str | None) -> tuple[Token, str]:
        """With no customer, an operator's. The text is returned here and never again."""
        token_id = secrets.token_hex(8)
        text = f"kr_{token_id}_{secrets.token_hex(32)}"
        token = Token(id=token_id, digest=_digest(text), customer_id=customer_id, created_at=now())
        self.store.add(token)
        return token, text

    def authenticate(self, authorization: str) -> Token | None:
        if not (match := _BEARER.fullmatch(authorization.strip())):
            return None
        token = self.store.get(match[2])
        return token if token and hmac.compare_digest(token.digest, _digest(match[1])) else None

    def revoke(self, customer_id: str | None, token_id: str) -> None:
        token = self.store.get(token_id) if _ID.fullmatch(token_id) else None
        if not token or token.customer_id != customer_id:
            raise NotFound("there is no such token")
        self.store.delete(token)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
