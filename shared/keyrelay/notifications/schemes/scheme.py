"""What a scheme decides: an event's name, its bodies, their signature, and what acknowledges."""

import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime

from keyrelay.basics.documents import Document
from keyrelay.basics.errors import Problem
from keyrelay.notifications.notification import Notification
from keyrelay.outbound.exchange import Reply


class Scheme(ABC):
    longest_timeout: float = math.inf
    most_retries: int | None = None
    signs_with_several_secrets = False

    @abstractmethod
    def name_of(self, event: str) -> str | None:
        """Return the scheme's name for a catalogue event, or None if it has no such event."""

    @abstractmethod
    def bodies(self, notification: Notification) -> list[Document]:
        """Return the body of each webhook that the notification becomes."""

    @abstractmethod
    def headers(
        self, body: str, secrets: Sequence[str], *, notification_id: str, now: datetime
    ) -> dict[str, str]:
        """Return the headers that sign a body. `secrets` starts with the current secret."""

    def acknowledges(self, reply: Reply) -> bool:
        return reply.ok

    def new_secret(self) -> str:
        return secrets.token_hex(32)

    def check_secret(self, secret: str) -> list[Problem]:
        """Return warnings about a secret. Raise `InvalidInput` if it cannot sign."""
        return []
