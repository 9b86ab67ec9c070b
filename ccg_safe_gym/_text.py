"""Show a user's text safely."""


def printable(text: str) -> str:
    """A user's text with control characters made visible, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
