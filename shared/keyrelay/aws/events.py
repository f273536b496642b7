"""Publishing to EventBridge."""

from keyrelay.aws.clients import Clients, aws_errors
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import Model

SOURCE = "keyrelay"


class EventBus:
    def __init__(self, clients: Clients, name: str) -> None:
        self._client = clients.events
        self._name = name

    def publish(self, detail_type: str, detail: Model) -> None:
        with aws_errors():
            reply = self._client.put_events(
                Entries=[
                    {
                        "EventBusName": self._name,
                        "Source": SOURCE,
                        "DetailType": detail_type,
                        "Detail": detail.model_dump_json(exclude_none=True),
                    }
                ]
            )
        # EventBridge answers 200 even when it refuses an entry.
        if reply.get("FailedEntryCount"):
            raise Unavailable(f"EventBridge refused: {reply['Entries'][0].get('ErrorCode')}")
