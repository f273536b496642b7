"""The built dispatcher's peak memory, with ten replies of the largest size at once."""

import json

from tests.benchmarks.bench import DISPATCH_EVENTS, batch, bench

# The kernel's own peak for this program; rusage would start from the parent's.
PEAK = """import re; print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""


def peak(stack, shape):
    stack.integration(name := shape.replace(" ", "-"), largest=shape, delay="0.5")
    events = json.dumps([batch(10, name) for _ in range(3)])
    output = stack.run_built("DispatchFunction", DISPATCH_EVENTS + PEAK, input=events)
    assert output.count('"status":"SUCCEEDED"') == 30, output
    return int(output.split()[-1]) / 1024


def measure():
    with bench() as stack:
        peaks = {
            shape: peak(stack, shape) for shape in ("one value", "wide characters", "many values")
        }
    for shape, megabytes in peaks.items():
        measure = f"peak memory over 3 batches of 10 replies of 2 MB, with {shape}"
        yield measure, f"{megabytes:.0f} MB", "160 MB", megabytes < 160
