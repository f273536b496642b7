"""Run the work of one invocation at the same time, and report which records failed."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from aws_lambda_powertools.utilities.batch import BatchProcessor, EventType
from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.data_classes.sqs_event import SQSRecord
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.basics.errors import Conflict
from keyrelay.basics.paging import Page, PageRequest
from keyrelay.runtime.logs import log_fault

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")

THREADS = 16
"""More than a queue's batch, as each of its records may wait for work that it starts."""

_BULK_SECONDS = 10
_THREADS = ThreadPoolExecutor(THREADS, thread_name_prefix="batch")


def deadline_of(context: LambdaContext) -> float:
    """Return the time at which Lambda stops the function, on the monotonic clock."""
    return time.monotonic() + context.get_remaining_time_in_millis() / 1000


def start(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
    """Work starts in the order given, so it may wait for what was started before it."""
    return _THREADS.submit(work, *args, **kwargs)


def run(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
    """As `start`, but on this thread: for work that has nothing to run beside."""
    result: Future[T] = Future()
    try:
        result.set_result(work(*args, **kwargs))
    except Exception as error:  # noqa: BLE001
        result.set_exception(error)
    return result


def each(work: Callable[[S], T], items: Iterable[S]) -> list[T]:
    """All of it ends before any error is raised, as Lambda would freeze what is left running."""
    results = [start(work, item) for item in items]
    wait(results)
    return [result.result() for result in results]


def count_pages(
    read: Callable[[PageRequest], Page[S]], work: Callable[[S], object], *, after: str | None
) -> tuple[int, str | None]:
    """For how many items the work was done, and where to go on from if the time ran out.

    An item is passed over when its work returns nothing, or raises `Conflict`.
    """

    def is_done(item: S) -> bool:
        with suppress(Conflict):
            return bool(work(item))
        return False

    stop_at, done = time.monotonic() + _BULK_SECONDS, 0
    while True:
        page = read(PageRequest(after=after))
        done += sum(each(is_done, page.items))
        if not (after := page.after) or time.monotonic() > stop_at:
            return done, after


def succeeded(result: Future[Any], **log_fields: object) -> bool:
    """Wait for the work, and log its fault if it had one."""
    try:
        result.result()
    except Exception as error:  # noqa: BLE001
        log_fault("the work will be tried again", error, **log_fields)
        return False
    return True


def sqs_response(
    event: Mapping[str, Any], results: Sequence[Future[None]]
) -> PartialItemFailureResponse:
    """Each record has a result, in order. One that raised is redelivered, and it alone."""
    remaining = iter(results)

    def await_record(record: SQSRecord) -> None:
        if not succeeded(result := next(remaining), message_id=record.message_id):
            result.result()

    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    with processor(event["Records"], await_record):
        processor.process()
    return processor.response()
