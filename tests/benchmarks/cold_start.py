"""Each built function's start, and what HTTPS adds to a new dispatcher's first batch."""

import json
from functools import partial

from tests.benchmarks.bench import DISPATCH_EVENTS, batch, bench, in_turns, ratio

TIMED = "import time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
LOADED = """import sys; before = set(sys.modules); import app, json
files = [n for n, m in sys.modules.items() if n not in before and hasattr(m, "__file__")]
print(json.dumps(files))"""
CPU = "import time; print(time.process_time())"


def starts(stack):
    """Against importing every module that the function loads, but ours."""

    def seconds(name, code):
        return float(stack.run_built(name, TIMED.format(code)))

    # The console has no dependencies, and does not load the library.
    for name in [name for name in stack.functions if name != "ConsoleFunction"]:
        loaded = json.loads(stack.run_built(name, LOADED))
        theirs = [module for module in loaded if module.split(".")[0] not in ("app", "keyrelay")]
        codes = "import app", f"list(map(__import__, {theirs}))"
        times = in_turns(*(partial(seconds, name, code) for code in codes), rounds=21)
        yield ratio(f"cold start of {name}", *times, "its dependencies", at_most=1.4)


def first_batch(stack):
    """The CPU of a new process that delivers ten fulfillments, each on connections of its own."""
    events = json.dumps([batch(10, "slow")])
    output = stack.run_built("DispatchFunction", DISPATCH_EVENTS + CPU, input=events)
    assert output.count('"status":"SUCCEEDED"') == 10, output
    return float(output.split()[-1])


def measure():
    with bench() as secure, bench("http") as plain:
        for stack in secure, plain:
            stack.integration("slow", delay="0.1")
        times = in_turns(partial(first_batch, secure), partial(first_batch, plain), rounds=15)
        measure = "CPU from a cold start to ten stored keys, over HTTPS"
        return [*starts(secure), ratio(measure, *times, "over HTTP", at_most=1.25)]
