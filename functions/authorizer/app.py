"""Tell API Gateway whose token a request carries."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.aws.clients import Clients
from keyrelay.aws.table import Table
from keyrelay.runtime.logs import logger
from keyrelay.runtime.settings import Settings
from keyrelay.tokens.service import Tokens
from keyrelay.tokens.store import TokenStore

tokens = Tokens(TokenStore(Table(Clients(), Settings.from_environment().table_name)))


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    token = tokens.authenticate(event.get("authorizationToken") or "")
    # The whole stage, because a resource is limited to 512 characters and a path is not.
    api, stage, *_ = event["methodArn"].split("/")
    statement = {
        "Action": "execute-api:Invoke",
        # Raising would be counted among the function's errors, so a bad token is denied instead.
        "Effect": "Allow" if token else "Deny",
        "Resource": f"{api}/{stage}/*",
    }
    policy = {"Version": "2012-10-17", "Statement": [statement]}
    if not token:
        return {"principalId": "unknown", "policyDocument": policy}
    identity = {
        "role": "customer" if token.customer_id else "operator",
        "customerId": token.customer_id or "",
        "tokenId": token.id,
    }
    return {"principalId": token.id, "policyDocument": policy, "context": identity}
