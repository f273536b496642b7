"""Each built function's start, against importing every module that it loads, but ours."""

import json

from keyrelay.local.emulator import NO_ACCOUNT
from keyrelay.local.stack import local_blueprint
from tests.benchmarks.bench import LAMBDA_PYTHON, in_turns, ratio
from tests.support.ministack import build
from tests.support.processes import run

TIMED = "import time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
LOADED = """import sys; before = set(sys.modules); import app, json
files = [n for n, m in sys.modules.items() if n not in before and hasattr(m, "__file__")]
print(json.dumps(files))"""


def python(name, function, code):
    variables = NO_ACCOUNT | function["Variables"] | {"PYTHONPATH": str(build() / "Library/python")}
    return json.loads(
        run(LAMBDA_PYTHON, "-B", "-c", code, cwd=build() / name, env=variables).stdout
    )


def dependencies(name, function):
    theirs = [
        n for n in python(name, function, LOADED) if n.split(".")[0] not in ("app", "keyrelay")
    ]
    return f"list(map(__import__, {theirs}))"


def measure():
    for name, function in local_blueprint("http://127.0.0.1:9", {}).functions().items():
        if name == "ConsoleFunction":
            continue  # It has no dependencies, and does not load the library.
        contenders = (
            lambda code=code, name=name, f=function: python(name, f, TIMED.format(code))
            for code in ("import app", dependencies(name, function))
        )
        ours, theirs = in_turns(*contenders, rounds=21)
        yield ratio(f"cold start of {name}", ours, theirs, "its dependencies", at_most=1.25)
