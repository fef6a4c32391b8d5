"""The two ways in which work stops early."""


class PhongError(Exception):
    """Bad input. The message is for the user: it names the object or setting and the cure."""


class Cancelled(Exception):
    """The user asked to stop."""


# The failures that a user can cause, and so is told about without a traceback
EXPECTED = (PhongError, MemoryError)


def message_for(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory: lower the resolution or the samples, or simplify the scene"
    return str(error)
