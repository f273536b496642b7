"""The route that erases a buyer's personal data."""

from typing import Annotated

from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api.base import Api, reply
from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.model import StrictInput, Text
from keyrelay.dispatch.erasure import Eraser

_Ids = Annotated[tuple[Text, ...], Field(max_length=20)]


class Erasure(StrictInput):
    order_ids: _Ids = ()
    object_ids: _Ids = ()
    """Of other things that the shop has published notifications about, such as a cart."""


def add_routes(api: Api, eraser: Eraser) -> None:
    @api.post("/erasures")
    def erase() -> Response[str]:
        customer_id, asked = api.customer_id(), Erasure.parse(api.document())
        api.only_query()
        if not (asked.order_ids or asked.object_ids):
            raise InvalidInput("name the buyer's orders in orderIds, or other objects in objectIds")
        orders = list(dict.fromkeys(asked.order_ids))
        fulfillments, deliveries = eraser.erase(customer_id, orders, asked.object_ids)
        return reply(200, {"fulfillments": fulfillments, "deliveries": deliveries})
