"""One invocation's messages: they run at the same time, unless their order matters."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from keyrelay.basics.shared_cache import SharedCache
from keyrelay.dispatch.gate import Gate
from keyrelay.orders.message import FulfillmentMessage
from keyrelay.orders.queue_messages import Message, read_message
from keyrelay.runtime import batches


@dataclass(frozen=True)
class Batch:
    """What the messages that start together share."""

    deadline: float
    """When Lambda stops the function, on the monotonic clock."""
    gates: SharedCache[tuple[str, str], Gate] = field(default_factory=SharedCache)


def start_batch(
    bodies: Sequence[str], handle: Callable[[Message, Batch], None], *, deadline: float
) -> list[Future[None]]:
    """Start handling the messages, and return a future for each body, in the same order."""
    messages, batch = list(map(read_message, bodies)), Batch(deadline)
    if len(messages) == 1:
        return [batches.run_inline(handle, messages[0], batch)]

    def after(previous: Future[None], message: Message) -> None:
        previous.result()
        # This message starts late, so it must read its integration and signing key anew.
        handle(message, Batch(deadline))

    results: dict[int, Future[None]] = {}
    for first, *rest in _lanes(messages):
        previous = results[first] = batches.start(handle, messages[first], batch)
        for index in rest:
            previous = results[index] = batches.start(after, previous, messages[index])
    return [results[index] for index in range(len(messages))]


def _lanes(messages: Sequence[Message]) -> list[list[int]]:
    """Group the messages' indexes into lanes, each of which runs in sequence.

    Different operations on one licence share a lane, or a renewal could overtake its create.
    """
    lanes = []
    licences: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for index, message in enumerate(messages):
        if isinstance(message, FulfillmentMessage):
            licence = message.heading.customer_id, message.request.license_id
            licences[licence][index] = message.request.operation
        else:
            lanes.append([index])
    for operations in licences.values():
        if set(operations.values()) == {"create"}:
            lanes += ([index] for index in operations)
        elif "cancel" in operations.values():
            lanes.append(list(operations))
        else:
            lanes.append(sorted(operations, key=lambda index: operations[index] != "create"))
    return lanes
