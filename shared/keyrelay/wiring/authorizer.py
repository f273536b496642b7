"""The authorizer function: it checks tokens."""

from keyrelay.aws.clients import Clients
from keyrelay.aws.table import Table
from keyrelay.runtime.settings import Settings
from keyrelay.tokens.service import Tokens
from keyrelay.tokens.store import TokenStore


def wire() -> Tokens:
    settings = Settings.from_environment()
    clients = Clients()
    table = Table(clients, settings.table_name)
    return Tokens(TokenStore(table))
