"""How far a template may go, and the errors for one that is wrong."""

from typing import Self

from keyrelay.basics.errors import InvalidInput

MAX_SOURCE = 64 * 1024
MAX_NESTING = 40
MAX_ARGUMENTS = 64
MAX_STEPS = 200_000
MAX_OUTPUT = 1024 * 1024
MAX_PRINTF_WIDTH = 10_000

CHARACTERS_PER_STEP = 64
"""How much text a function may read or write for one step. This bounds memory as well as time."""


class TemplateError(InvalidInput):
    """The template is wrong, whatever the request."""


class RenderError(TemplateError):
    """The template cannot be rendered for this request."""


class LimitExceeded(RenderError):
    """Rendering took too many steps, or wrote too much."""


class Fault(Exception):
    """A stage's own error. `Template` turns the offset into a line and a column."""

    def __init__(self, message: str, offset: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset

    def at(self, offset: int) -> Self:
        """Give the fault this offset, unless it has a more exact one already, and return it."""
        if self.offset is None:
            self.offset = offset
        return self


class Overrun(Fault):
    """The fault behind `LimitExceeded`."""


class Budget:
    """The steps that rendering may still take.

    Templates that render together share one budget, so having more of them allows no more time.
    """

    def __init__(self) -> None:
        self._left = MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise Overrun(f"rendering takes more than the limit of {MAX_STEPS:,} steps")


def check_length(length: int) -> None:
    if length > MAX_OUTPUT:
        raise Overrun(f"the output is longer than the limit of {MAX_OUTPUT:,} characters")
