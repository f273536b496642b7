"""The route that erases a buyer's personal data."""

from typing import Annotated

from pydantic import Field

from keyrelay.api.routing.access import CustomerId
from keyrelay.api.routing.reply import Reply
from keyrelay.api.routing.routes import Routes
from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.model import StrictInput, Text
from keyrelay.dispatch.erasure import Eraser

routes = Routes("Orders")

_Ids = Annotated[tuple[Text, ...], Field(max_length=20)]


class Erasure(StrictInput):
    order_ids: _Ids = ()
    object_ids: _Ids = ()
    """Of other things that the shop has published notifications about, such as a cart."""


class Erased(Reply):
    fulfillments: int
    deliveries: int


@routes.add("POST /erasures", "Erase a buyer's personal data")
def erase(eraser: Eraser, customer_id: CustomerId, body: Erasure) -> Erased:
    if not (body.order_ids or body.object_ids):
        raise InvalidInput("name the buyer's orders in orderIds, or other objects in objectIds")
    orders = list(dict.fromkeys(body.order_ids))
    fulfillments, deliveries = eraser.erase(customer_id, orders, body.object_ids)
    return Erased(fulfillments=fulfillments, deliveries=deliveries)
