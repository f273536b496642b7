"""Standard Webhooks: the catalogue's document as it is, signed with its id and the time."""

import base64
import secrets
from collections.abc import Sequence
from datetime import datetime

from keyrelay.basics.documents import Document
from keyrelay.basics.errors import Problem
from keyrelay.notifications.notification import Notification
from keyrelay.notifications.schemes.scheme import Scheme
from keyrelay.outbound import webhook_signatures

_SHORTEST_KEY = 24


class Standard(Scheme):
    signs_with_several_secrets = True

    def name_of(self, event: str) -> str:
        return event

    def bodies(self, notification: Notification) -> list[Document]:
        return [notification.document]

    def headers(
        self, body: str, secrets: Sequence[str], *, notification_id: str, now: datetime
    ) -> dict[str, str]:
        timestamp = str(int(now.timestamp()))
        signed = (
            webhook_signatures.standard(s, notification_id, timestamp, body.encode())
            for s in secrets
        )
        return {
            "webhook-id": notification_id,
            "webhook-timestamp": timestamp,
            "webhook-signature": " ".join(dict.fromkeys(signed)),
        }

    def new_secret(self) -> str:
        return (
            webhook_signatures.STANDARD_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
        )

    def check_secret(self, secret: str) -> list[Problem]:
        if len(webhook_signatures.standard_key(secret)) < _SHORTEST_KEY:
            return [Problem(f"is under {_SHORTEST_KEY} bytes, which is weak", "secret")]
        return []
