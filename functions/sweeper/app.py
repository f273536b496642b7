"""Every minute, wake the fulfillments, orders and notifications that are overdue."""

import time
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.aws.clients import Clients
from keyrelay.aws.queues import Queue
from keyrelay.aws.table import Table
from keyrelay.dispatch.sweeper import Sweeper
from keyrelay.jobs.due import DueIndex
from keyrelay.runtime.logs import logger
from keyrelay.runtime.metrics import Metrics
from keyrelay.runtime.settings import Settings


class SweeperSettings(Settings):
    retry_queue_url: str
    notification_queue_url: str


settings = SweeperSettings.from_environment()
clients = Clients()
sweeper = Sweeper(
    DueIndex(Table(clients, settings.table_name)),
    Queue(clients, settings.retry_queue_url),
    Metrics(settings.stack_name),
    Queue(clients, settings.notification_queue_url),
)


@logger.inject_lambda_context(log_event=False)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, int]:
    seconds_left = context.get_remaining_time_in_millis() / 1000
    if woken := sweeper.sweep(stop_at=time.monotonic() + seconds_left - 10):
        logger.info("swept", extra={"woken": woken})
    return {"woken": woken}
