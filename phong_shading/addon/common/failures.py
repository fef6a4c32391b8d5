"""Turning the failures that a user can cause into messages."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from ...core.base.errors import EXPECTED, message_for


def reports_failure(method: Callable[..., set[str]]) -> Any:
    """For an operator's `execute`: an expected failure is reported, and cancels it."""

    # Blender counts the arguments, so they must be spelled out.
    @wraps(method)
    def execute(self: Any, context: Any) -> set[str]:
        try:
            return method(self, context)
        except EXPECTED as error:
            self.report({"ERROR"}, message_for(error))
            return {"CANCELLED"}

    return execute
