"""`make load`: five integrations on the built stack, once with one of them hanging."""

import json
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from datetime import datetime
from threading import Event

from tests.benchmarks.bench import ratio
from tests.support.data import message
from tests.support.ministack import build, deployed
from tests.support.partner import HangUp, Partner, licence
from tests.support.processes import HttpApi, eventually

FULFILLMENTS = 5000
A_SECOND = 20
"""About half of what the emulator and the functions can take together on two cores."""
PARTNER_SECONDS = 0.2
INTEGRATIONS = "a", "b", "c", "d", "sick"


class Run:
    """Each integration is another customer's, with the default time-out, retries and breaker."""

    def __init__(self, stack, partner, *, hangs):
        self.stack, self.sqs, self.dynamodb = stack, stack.client("sqs"), stack.client("dynamodb")
        self.sent_at, self.answered, self.hung = {}, defaultdict(list), 0
        self.recovered = Event()
        if not hangs:
            self.recovered.set()
        partner.usually = self._answer
        operator = HttpApi(stack.api_url, stack.operator_token("create"))
        for name in (*INTEGRATIONS, "warm"):
            definition = {
                "baseUrl": f"{partner.url}/{name}",
                "timeoutSeconds": 60 if name == "warm" else 10,
            }
            operator.customer(name)("PUT", "/integrations/acme", definition)

    def _answer(self, call):
        name = call.path.split("/")[1]
        if name == "sick" and not self.recovered.is_set():
            self.hung += 1
            time.sleep(15)
            return HangUp()
        time.sleep(30 if name == "warm" else PARTNER_SECONDS)
        self.answered[call.json["checkout"]["orderId"]].append(key := f"KEY-{time.time_ns()}")
        return licence(key)

    def send(self, order_id, customer):
        body = json.dumps(message(order_id, customer=customer))
        url = self.stack.outputs["QueueUrl"]
        self.sqs.send_message(QueueUrl=url, MessageBody=body, MessageGroupId=customer)

    def warm_up(self, instances=50):
        """On Lambda a new instance has a CPU of its own. Here it would take the others'."""
        for number in range(instances):
            self.send(f"warm-{number}", "warm")
            time.sleep(0.5)
        eventually(lambda: len(self.answered) == instances, seconds=120)
        self.answered.clear()

    def offer(self):
        started = time.time()
        for number in range(FULFILLMENTS):
            # Latency counts from the schedule, so a sender that falls behind hides nothing.
            self.sent_at[order_id := f"ORD-{number}"] = started + number / A_SECOND
            time.sleep(max(self.sent_at[order_id] - time.time(), 0))
            self.send(order_id, INTEGRATIONS[number % len(INTEGRATIONS)])

    def finish(self):
        """The stored fulfillments, once the partner is back and all of them have been answered."""
        self.recovered.set()
        eventually(lambda: len(self.answered) >= FULFILLMENTS, seconds=1200)
        time.sleep(15)  # For a call that would be one too many.
        pages = self.dynamodb.get_paginator("scan").paginate(
            TableName=self.stack.outputs["TableName"]
        )
        items = (item for page in pages for item in page["Items"] if "lineItemId" in item)
        return [item for item in items if item["orderId"]["S"] in self.sent_at]

    def is_delivered_once(self, item):
        stored = item["extracted"]["M"].get("activationCode", {"L": []})["L"]
        issued = self.answered[item["orderId"]["S"]]
        return len(issued) == 1 and [key["S"] for key in stored] == issued

    def latency(self, item):
        stored_at = datetime.fromisoformat(item["updatedAt"]["S"]).timestamp()
        return stored_at - self.sent_at[item["orderId"]["S"]]


def one_run(*, hangs):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        tempfile.TemporaryDirectory() as folder,
        deployed(folder, **quiet) as stack,
        Partner(keep_alive=True) as partner,
    ):
        run = Run(stack, partner, hangs=hangs)
        run.warm_up()
        run.offer()
        items = run.finish()
    latencies = [run.latency(item) for item in items if item["customerId"]["S"] != "sick"]
    return sum(map(run.is_delivered_once, items)), statistics.quantiles(latencies, n=100), run.hung


def measure():
    build()
    percentiles = []
    for hangs in (True, False):
        once, latencies, hung = one_run(hangs=hangs)
        percentiles.append(latencies)
        name = f"with {hung} calls that hung" if hangs else "with none hanging"
        yield (
            f"delivered exactly once, {name}",
            f"{once:,}",
            f"{FULFILLMENTS:,}",
            once == FULFILLMENTS,
        )
    for rank, at_most in (50, None), (95, 2), (99, None):
        measure = f"the other four's latency, percentile {rank}"
        ours, calm = (latencies[rank - 1] for latencies in percentiles)
        yield ratio(measure, ours, calm, "a run with none hanging", at_most=at_most)
