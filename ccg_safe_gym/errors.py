"""The errors that the package raises on purpose."""


class CCGSafeError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CCGSafeError, ValueError):
    """An argument, action, measurement or file that cannot be used."""


class SetError(InputError):
    """A set that is malformed, or a query that has no answer on it."""


class ScenarioError(InputError):
    """A scenario that is malformed or cannot be run.

    Attributes:
        reason: What is wrong, without the location.
        field: Path of keys and list indices to the value at fault; empty when the message locates it.
    """

    def __init__(self, reason: str, field: tuple[str | int, ...] = ()) -> None:
        super().__init__(reason, field)
        self.reason = reason
        self.field = field

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.field)
        return f"{path.removeprefix('.')}: {self.reason}" if path else self.reason
