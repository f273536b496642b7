"""The built dispatcher's peak memory, with ten replies of the largest size at once."""

import json

from keyrelay.local.emulator import NO_ACCOUNT
from tests.benchmarks.bench import LAMBDA_PYTHON, batch, bench
from tests.support.ministack import build
from tests.support.processes import run

# The kernel's own peak for this program; rusage would start from the parent's.
INVOKE = """import app, json, re, sys, types
context = types.SimpleNamespace(get_remaining_time_in_millis=lambda: 90_000, function_name="",
    memory_limit_in_mb=0, invoked_function_arn="", aws_request_id="")
for event in json.load(sys.stdin):
    assert app.handler(event, context) == {"batchItemFailures": []}
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""


def peak(stack, shape):
    stack.integration(name := shape.replace(" ", "-"), largest=shape, delay="0.5")
    variables = NO_ACCOUNT | stack.functions["DispatchFunction"]["Variables"]
    output = run(
        *(LAMBDA_PYTHON, "-B", "-c", INVOKE),
        input=json.dumps([batch(10, name) for _ in range(3)]),
        cwd=build() / "DispatchFunction",
        env=variables | {"PYTHONPATH": str(build() / "Library/python")},
    ).stdout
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
