"""Routes for orders."""

from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Api, reply
from keyrelay.api.fulfillments import summary
from keyrelay.aws.listing import position
from keyrelay.basics.model import timestamp
from keyrelay.jobs.extracted import smallest_that_fit
from keyrelay.orders.order import Order, OrderStatus, line_items
from keyrelay.orders.service import Orders

# Shared by an order's lines, so that the largest order still fits one reply.
_EXTRACTED_BYTES = 1024 * 1024


def add_routes(api: Api, orders: Orders) -> None:
    def view(order: Order) -> dict[str, object]:
        lines = orders.store.lines(order)
        fulfillments = []
        for line in lines:
            extracted = smallest_that_fit(line.extracted, _EXTRACTED_BYTES // len(lines))
            partial = line.overflows or len(extracted) < len(line.extracted)
            flag = {"extractedIsPartial": True} if partial else {}
            fulfillments.append(summary(line) | {"extracted": extracted, **flag})
        cancellation = {"cancellation": order.cancellation.as_json()} if order.cancellation else {}
        received, expected = line_items(lines)
        return {
            "orderId": order.order_id,
            "status": order.status_given(lines),
            "refundRequired": bool(order.cancellation),
            "acceptedAt": timestamp(order.accepted_at),
            "lineItemCount": expected,
            "lineItemsReceived": received,
            **cancellation,
            "fulfillments": fulfillments,
        }

    @api.get("/orders/<order_id>")
    def read(order_id: str) -> Response[str]:
        return reply(200, view(orders.find(api.customer_id(), unquote(order_id))))

    @api.post("/orders/<order_id>/cancel")
    def cancel(order_id: str) -> Response[str]:
        api.no_options()
        return reply(202, view(orders.cancel(api.customer_id(), unquote(order_id))))

    @api.get("/orders")
    def list_orders() -> Response[str]:
        customer_id, status = api.customer_id(), api.status(OrderStatus)
        return api.list_of(
            lambda request: orders.store.page(customer_id, status, request),
            view,
            lambda order: position(order.accepted_at, order.id),
            filters=["status"],
            # The list can lag behind the lines, which the view reads as they are now.
            keep=lambda shown: status in (None, shown["status"]),
        )
