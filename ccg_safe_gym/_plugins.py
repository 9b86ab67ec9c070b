"""Objects of the user's, named ``module:name``. Loading one runs that module."""

import hashlib
import os
import re
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from ccg_safe_gym.errors import InputError

_NAMED = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


def is_named(text: Any) -> bool:
    """Whether a text has the form ``module:name``."""
    return isinstance(text, str) and bool(_NAMED.fullmatch(text))


def search_working_folder() -> None:
    """Let modules be imported from there, as under ``python -m``."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def load_named(text: str, role: str) -> Any:
    """The function or class that ``module:name`` stands for. Errors call it a ``role``."""
    if not is_named(text):
        raise InputError(f"a {role} of your own is named module:name, got {text!r:.80}")
    module, _, name = text.partition(":")
    search_working_folder()
    try:
        home = import_module(module)
    except (ImportError, SyntaxError) as error:
        advice = (
            "leave .py out" if module.endswith(".py") else "put it in the working folder or on PYTHONPATH"
        )
        advice = f"; {advice}" * module.startswith(getattr(error, "name", None) or "?")
        raise InputError(f"the {role} {text}: {module} cannot be imported ({error}){advice}") from None
    try:
        found = reduce(getattr, name.split("."), home)
    except AttributeError:
        raise InputError(f"the {role} {text}: {module} has no {name}") from None
    if not callable(found):
        raise InputError(f"the {role} {text} must be a function or a class, got {found!r:.80}")
    return found


def name_of(thing: Any) -> str:
    """``module:name`` of a function or a class, and for any other object that of its class."""
    thing = getattr(thing, "func", thing)  # That of a `functools.partial`.
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{re.sub('[<>]', '', named.__qualname__)}"


def source_digest(text: str) -> str:
    """A hash of the file of a module that has been loaded, which changes when that file is edited."""
    path = getattr(sys.modules[text.partition(":")[0]], "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16] if path else ""
