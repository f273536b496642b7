"""Tell API Gateway whose token a request carries."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.runtime.logs import logger
from keyrelay.tokens.authorizer import authorize
from keyrelay.wiring.authorizer import wire

tokens = wire()


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return authorize(tokens, event)
