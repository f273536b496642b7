"""Make and deliver notifications, apart from everything that a licence depends on."""

from typing import Any

from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.runtime.batches import deadline_of
from keyrelay.runtime.logs import logger
from keyrelay.wiring.notify import wire

notifier = wire()


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> PartialItemFailureResponse:
    return notifier.handle_batch(event, deadline_of(context))
