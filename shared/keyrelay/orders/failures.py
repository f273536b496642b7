"""What is failing, grouped so that one repair and one replay serve each group."""

from collections import defaultdict
from itertools import islice

from pydantic import Field

from keyrelay.basics.model import Instant, Model
from keyrelay.basics.paging import every_item
from keyrelay.jobs.attempt import Error
from keyrelay.jobs.job import Status
from keyrelay.orders.fulfillment import Line
from keyrelay.orders.fulfillment_store import FulfillmentStore

MOST_READ = 1000
"""How many fulfillments of each status are read, starting with the newest."""
_ORDERS_NAMED = 5


class FailureGroup(Model):
    integration_id: str = Field(alias="licenseProviderDefinitionId")
    status: Status
    error: Error
    """The newest error. The group's other errors have the same code and cause."""
    count: int
    oldest_accepted_at: Instant
    order_ids: list[str]
    """The ids of the oldest few orders."""


class Failures(Model):
    items: list[FailureGroup]
    is_partial: bool
    """True if there are more failures than were read, so that the counts are too low."""


def read_failures(store: FulfillmentStore, customer_id: str) -> Failures:
    def newest(status: Status) -> list[Line]:
        lines = every_item(lambda request: store.page(customer_id, status, request))
        return list(islice(lines, MOST_READ + 1))

    found = [newest(Status.FAILED), newest(Status.RETRYING)]
    groups: dict[object, list[Line]] = defaultdict(list)
    for line in (line for lines in found for line in lines[:MOST_READ]):
        if line.error:
            groups[line.status, line.integration_id, line.error.cause, line.error.code].append(line)
    items = sorted(map(_group, groups.values()), key=lambda g: (g.status, -g.count))
    return Failures(items=items, is_partial=any(len(lines) > MOST_READ for lines in found))


def _group(lines: list[Line]) -> FailureGroup:
    assert lines[0].error
    orders = dict.fromkeys(line.order_id for line in reversed(lines))
    return FailureGroup.model_construct(
        integration_id=lines[0].integration_id,
        status=lines[0].status,
        error=lines[0].error,
        count=len(lines),
        oldest_accepted_at=lines[-1].accepted_at,
        order_ids=list(orders)[:_ORDERS_NAMED],
    )
