"""The dispatcher: a batch's time, a fulfillment's CPU, and its AWS calls."""

import time

from tests.benchmarks.bench import batch, bench, in_turns, order, ratio, records, timed
from tests.benchmarks.by_hand import ByHand

WRITES = ("PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems")
READS = ("GetItem", "BatchGetItem", "Query")


def waiting(stack, hand):
    stack.integration("slow", delay="0.5")
    one, ten, sequential = in_turns(
        lambda: timed(stack.dispatch, batch(1, "slow")),
        lambda: timed(stack.dispatch, batch(10, "slow")),
        lambda: timed(hand.handle_with_powertools, batch(10, "slow")),
        rounds=3,
    )
    yield ratio("a batch of 10 against a 500 ms partner", ten, one, "a batch of 1", at_most=1.25)
    name = "a sequential Powertools handler"
    yield ratio("handler time for that batch", ten, sequential, name, at_most=0.15)


def cpu(stack, hand):
    for size in (1, 10):

        def a_fulfillment(handle, size=size):
            events = [batch(size, "quick") for _ in range(20 // size)]
            return timed(list, map(handle, events), clock=time.process_time) / 20

        ours, theirs = in_turns(
            lambda: a_fulfillment(stack.dispatch), lambda: a_fulfillment(hand.handle), rounds=25
        )
        measure = f"CPU a fulfillment, in batches of {size}"
        yield ratio(measure, ours, theirs, "the same calls by hand", at_most=1.35)


def calls(stack):
    stack.seen()
    for _ in range(10):
        stack.http("POST", "/fulfillments", order("quick"))
    wakes = records(stack.seen()["messages"])
    for origin, event in ("the queue", batch(10, "quick")), ("HTTP", wakes):
        stack.dispatch(event)
        made = stack.seen()["calls"]
        writes, reads = (sum(made.get(name, 0) for name in kind) for kind in (WRITES, READS))
        others = sum(made.values()) - writes - reads
        yield (
            f"AWS calls for 10 first tries that came by {origin}",
            f"{writes} writes, {reads} reads and {others} others",
            "20, 11 and 0",
            0 < writes <= 20 and reads <= 11 and not others,
        )


def measure():
    with bench() as stack:
        table = stack.functions["DispatchFunction"]["Variables"]["TABLE_NAME"]
        hand = ByHand(stack.url, table, stack.bundle)
        stack.integration("quick")
        return [*waiting(stack, hand), *cpu(stack, hand), *calls(stack)]
