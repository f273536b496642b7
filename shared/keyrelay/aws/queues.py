"""Sending to SQS."""

import math
import re
from collections.abc import Sequence

from keyrelay.aws.clients import Clients, aws_errors
from keyrelay.basics.digests import digest
from keyrelay.basics.model import Model
from keyrelay.basics.names import is_name

MAX_BATCH = 10

# JSON allows these characters unescaped, but SQS refuses them.
_REFUSED_BY_SQS = re.compile("[\ufffe\uffff]")


class Queue:
    def __init__(self, clients: Clients, url: str) -> None:
        self._client = clients.sqs
        self._url = url

    def send(self, message: Model, *, delay_seconds: float = 0) -> None:
        with aws_errors():
            self._client.send_message(
                QueueUrl=self._url,
                MessageBody=_body(message),
                DelaySeconds=math.ceil(delay_seconds),
                MessageGroupId=_group_id(message),
            )

    def send_batch(self, messages: Sequence[Model]) -> list[int]:
        """Send the messages, and return the positions of those that SQS accepted.

        A batch can partly fail although SQS answers 200.
        """
        if not messages:
            return []
        with aws_errors():
            reply = self._client.send_message_batch(
                QueueUrl=self._url,
                Entries=[
                    {"Id": str(i), "MessageBody": _body(m), "MessageGroupId": _group_id(m)}
                    for i, m in enumerate(messages)
                ],
            )
        return [int(entry["Id"]) for entry in reply.get("Successful", [])]


def _group_id(message: Model) -> str:
    """Return the message's group id, which stands for its customer.

    On a standard queue, SQS keeps one group from crowding out the others.
    """
    customer_id = getattr(message, "customer_id", None) or ""
    return customer_id if is_name(customer_id) else digest(customer_id, digits=32)


def _body(message: Model) -> str:
    text = message.model_dump_json(exclude_none=True)
    return _REFUSED_BY_SQS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
