"""The routes that integrations, endpoints and sources have alike: read, list and delete."""

from collections.abc import Callable
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Api, View, reply
from keyrelay.vault.record import R
from keyrelay.vault.vault import Vault


def add_routes(api: Api, path: str, vault: Vault[R], view: Callable[[R], View]) -> None:
    @api.get(f"{path}/<name>")
    def read(name: str) -> Response[str]:
        return reply(200, view(vault.store.require(api.customer_id(), unquote(name))))

    @api.get(path)
    def list_records() -> Response[str]:
        customer_id = api.customer_id()
        return api.list_of(
            lambda request: vault.store.page(customer_id, request), view, lambda r: r.id
        )

    @api.delete(f"{path}/<name>")
    def delete(name: str) -> Response[str]:
        api.only_query()
        vault.delete(api.customer_id(), unquote(name))
        return reply(204)
