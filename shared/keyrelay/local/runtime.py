"""What Lambda's runtime does: load a handler, then feed it events. Run as a worker process."""

import importlib.util
import io
import json
import os
import re
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

Handler = Callable[[Any, Any], Any]


@dataclass(frozen=True, slots=True)
class Context:
    function_name: str
    deadline: float
    """When the invocation times out, on the monotonic clock."""
    memory_limit_in_mb: int = 0
    invoked_function_arn: str = "local"
    aws_request_id: str = field(default_factory=lambda: str(uuid4()))

    def get_remaining_time_in_millis(self) -> int:
        return int((self.deadline - time.monotonic()) * 1000)


def load_handler(folder: Path, handler: str) -> Handler:
    """Load a handler as in a cold start: its module runs afresh and reads the environment."""
    module_name, _, attribute = handler.partition(".")
    spec = importlib.util.spec_from_file_location(module_name, folder / f"{module_name}.py")
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    function: Handler = getattr(module, attribute)
    return function


class _Log(io.TextIOBase):
    """Standard output without repeated all-zero metrics, as the schedule ticks every second."""

    def __init__(self) -> None:
        self._was_idle = False

    def write(self, text: str) -> int:
        is_idle = text.startswith('{"_aws"') and not re.search(r'": \[(?!0\.0\])[0-9]', text)
        if not (is_idle and self._was_idle):
            sys.stderr.write(text)
        self._was_idle = is_idle
        return len(text)


def main(name: str, folder: str, handler_name: str, timeout: str) -> None:
    """Read one event a line, and write one answer a line.

    The process ends when its input closes, and so with its parent.
    """
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = _Log()
    handler = load_handler(Path(folder), handler_name)
    print(json.dumps({"result": "ready"}), file=answers)
    for line in sys.stdin:
        try:
            context = Context(name, time.monotonic() + float(timeout))
            answer = json.dumps({"result": handler(json.loads(line), context)})
        except Exception as error:  # noqa: BLE001
            traceback.print_exc()
            answer = json.dumps({"error": type(error).__name__})
        print(answer, file=answers)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main(*sys.argv[1:])
