"""Routes for customers and their tokens, which only an operator can manage."""

from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response

from keyrelay.api.base import Api, reply
from keyrelay.aws.listing import position
from keyrelay.basics.names import check_name
from keyrelay.tokens.service import Tokens
from keyrelay.tokens.token import Customer, Token


def add_routes(api: Api, tokens: Tokens) -> None:
    def customer(path_part: str) -> str:
        api.require_operator()
        return check_name(unquote(path_part), path="customerId")

    @api.get("/me")
    def me() -> Response[str]:
        return reply(200, api.whose_token())

    @api.get("/customers")
    def list_customers() -> Response[str]:
        api.require_operator()
        return api.list_of(tokens.store.customers, view, lambda c: position(c.created_at, c.id))

    @api.post("/customers/<customer_id>/tokens")
    def create(customer_id: str) -> Response[str]:
        owner = customer(customer_id)
        api.no_options()
        token, text = tokens.issue(owner)
        return reply(201, view(token) | {"token": text})

    @api.get("/customers/<customer_id>/tokens")
    def list_tokens(customer_id: str) -> Response[str]:
        owner = customer(customer_id)
        return api.list_of(
            lambda request: tokens.store.page(owner, request),
            view,
            lambda token: position(token.created_at, token.id),
        )

    @api.delete("/customers/<customer_id>/tokens/<token_id>")
    def revoke(customer_id: str, token_id: str) -> Response[str]:
        tokens.revoke(customer(customer_id), token_id)
        return reply(204)


def view(token: Token | Customer) -> dict[str, object]:
    return token.model_dump(mode="json", include={"id", "created_at"})
