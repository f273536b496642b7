"""API tokens, and the customers that they create, in the table."""

from contextlib import suppress
from dataclasses import dataclass

from keyrelay.aws import listing
from keyrelay.aws.actions import Delete, Put
from keyrelay.aws.keys import Key, join
from keyrelay.aws.table import Stale, Table
from keyrelay.basics.model import Stored
from keyrelay.basics.paging import Page, PageRequest
from keyrelay.tokens.token import Customer, Token

_CUSTOMERS = listing.name("customers")


@dataclass
class TokenStore:
    table: Table

    def get(self, token_id: str) -> Token | None:
        return self.table.get(_token_key(token_id), Token)

    def add(self, token: Token) -> None:
        """Store the token, and create its customer if that is new."""
        if token.customer_id:
            key = _customer_key(token.customer_id)
            customer = self.table.get(key, Customer) or Customer(
                id=token.customer_id, created_at=token.created_at
            )
            # The customer is written every time, so that one stored without a list entry gets it.
            with suppress(Stale):
                self.table.write(
                    Put.of(
                        key, customer, listing.entry(_CUSTOMERS, customer.created_at, customer.id)
                    )
                )
        entry = listing.entry(_list_name(token.customer_id), token.created_at, token.id)
        self.table.write(Put.of(_token_key(token.id), token, entry))

    def delete(self, token: Token) -> None:
        with suppress(Stale):
            self.table.write(Delete(_token_key(token.id), token.revision))

    def page(self, customer_id: str | None, request: PageRequest) -> Page[Token]:
        return listing.read(self.table, [_list_name(customer_id)], Token, request)

    def customers(self, request: PageRequest) -> Page[Customer]:
        return listing.read(self.table, [_CUSTOMERS], Customer, request)

    def has_customer(self, customer_id: str) -> bool:
        return self.table.get(_customer_key(customer_id), Stored) is not None


def _list_name(customer_id: str | None) -> str:
    return listing.name("tokens", customer_id or "")


def _token_key(token_id: str) -> Key:
    return Key(join("token", token_id), "token")


def _customer_key(customer_id: str) -> Key:
    return Key(join("customer", customer_id), "customer")
