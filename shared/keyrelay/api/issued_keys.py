"""Routes for finding the keys that key packages gave out."""

import io
import re
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Api, download
from keyrelay.api.packages import MAX_KEYS_A_REQUEST, package_ref
from keyrelay.basics.errors import InvalidInput, Problem, TooLarge
from keyrelay.basics.model import StrictInput, Text
from keyrelay.basics.paging import Page, PageRequest, page_of
from keyrelay.orders.service import Orders
from keyrelay.packages.export import write_csv
from keyrelay.packages.lookup import DeliveredKey, Lookup
from keyrelay.packages.service import Packages
from keyrelay.packages.stock import Stock

_MAX_EXPORT_BYTES = 4 * 1024 * 1024


class KeySearch(StrictInput):
    key: Text


def add_routes(api: Api, packages: Packages, orders: Orders, lookup: Lookup) -> None:
    def at(delivered: DeliveredKey) -> str:
        return delivered.position

    def after(request: PageRequest) -> str | None:
        if request.after and not re.fullmatch("[0-9a-f]{32}", request.after):
            raise InvalidInput(Problem("must be the nextCursor of a page", "cursor"))
        return request.after

    @api.get("/key-packages/<name>/keys")
    def issued(name: str) -> Response[str]:
        ref = packages.find(package_ref(api, name)).ref
        return api.list_of(
            lambda request: page_of(lookup.in_package(ref, after=after(request)), request, at),
            DeliveredKey.as_json,
            at,
        )

    @api.get("/orders/<order_id>/keys")
    def of_order(order_id: str) -> Response[str]:
        order = orders.find(api.customer_id(), unquote(order_id))
        return api.list_of(
            lambda request: page_of(lookup.in_order(order, after=after(request)), request, at),
            DeliveredKey.as_json,
            at,
        )

    # A POST, because a key must not be in a URL, where it would be logged.
    @api.post("/keys/lookup")
    def of_key() -> Response[str]:
        found = lookup.of_key(api.customer_id(), KeySearch.parse(api.document()).key.strip())
        return api.list_of(lambda request: Page(list(found), None), DeliveredKey.as_json, at)

    @api.get("/key-packages/<name>/export")
    def export(name: str) -> Response[bytes]:
        ref, text = packages.find(package_ref(api, name)).ref, io.StringIO()
        too_many = TooLarge("these are too many keys for one reply; use keyrelay keys export")
        if Stock.total(packages.stock.count(ref)).issued > MAX_KEYS_A_REQUEST:
            raise too_many
        write_csv(map(DeliveredKey.as_json, lookup.in_package(ref)), text)
        if len(data := text.getvalue().encode()) > _MAX_EXPORT_BYTES:
            raise too_many
        return download(data, "text/csv; charset=utf-8", f"{ref.id}.csv")
