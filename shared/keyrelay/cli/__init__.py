"""The `keyrelay` command. Results go to standard output, and messages to standard error."""

import io
import sys

from keyrelay.basics.errors import Conflict, InvalidInput, NotFound, Unavailable


def main() -> None:
    """Run the command. Exit with 0 on success, 1 on invalid input and 2 on wrong usage."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from keyrelay.cli.app import app

        app(prog_name="keyrelay")
    except ModuleNotFoundError as error:
        sys.exit(f"error: {error.name} is missing; install keyrelay with its [local] extra")
    except InvalidInput as error:
        _fail(*error.problems)
    except (Conflict, NotFound, Unavailable) as error:
        _fail(error)


def _fail(*reasons: object) -> None:
    from keyrelay.cli.output import visible

    sys.exit("\n".join(visible(f"error: {reason}") for reason in reasons))
