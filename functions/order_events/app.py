"""Follow the table's stream: orders' statuses, deadlines and refunds, and packages' stock."""

from typing import Any

from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.runtime.logs import logger
from keyrelay.wiring.order_events import wire

follower = wire()


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> PartialItemFailureResponse:
    return follower.handle_batch(event)
