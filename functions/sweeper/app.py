"""Every minute, wake the fulfillments, orders and notifications that are overdue."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.runtime.batches import deadline_of
from keyrelay.runtime.logs import logger
from keyrelay.wiring.sweeper import wire

sweeper = wire()


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, int]:
    return {"woken": sweeper.sweep(deadline_of(context))}
