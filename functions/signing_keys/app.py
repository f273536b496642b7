"""The four routes for signing keys: the only function that can both make and read one."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.api import signing_keys
from keyrelay.api.base import Api
from keyrelay.aws.clients import Clients
from keyrelay.aws.secrets import Secrets
from keyrelay.aws.table import Table
from keyrelay.integrations.signing_keys import SigningKeys
from keyrelay.integrations.store import IntegrationStore
from keyrelay.runtime.logs import logger
from keyrelay.runtime.settings import Settings
from keyrelay.tokens.store import TokenStore
from keyrelay.vault.vault import Vault


class SigningKeysSettings(Settings):
    secret_prefix: str


settings = SigningKeysSettings.from_environment()
clients = Clients()
table = Table(clients, settings.table_name)
vault = Vault(IntegrationStore(table), Secrets(clients, prefix=settings.secret_prefix))

api = Api(TokenStore(table))
signing_keys.add_routes(api, SigningKeys(vault))


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return api.handle(event, context)
