"""Every route of the HTTP API that takes a token, but those for signing keys."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.runtime.logs import logger
from keyrelay.wiring.api import wire

api = wire()


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return api.handle(event, context)
