"""The errors that the package raises on purpose."""


class CCGSafeError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CCGSafeError, ValueError):
    """An argument, action, measurement or file that cannot be used."""


class CertificateError(CCGSafeError):
    """A certificate that does not prove what it claims."""


class SetError(InputError):
    """A set that is malformed, or a query that has no answer on it."""


class ScenarioError(InputError):
    """A scenario that is malformed or cannot be run.

    Attributes:
        reason: What is wrong.
        field: The keys and list indices that lead to the value at fault.
        place: The file and line, if the scenario came from a file.
    """

    def __init__(self, reason: str, field: tuple[str | int, ...] = (), place: str = "") -> None:
        super().__init__(reason, field, place)
        self.reason, self.field, self.place = reason, field, place

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.place, field_name(self.field), self.reason)))


def field_name(field: tuple[str | int, ...]) -> str:
    """Write a field as ``obstacles[0].body``."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in field).removeprefix(".")
