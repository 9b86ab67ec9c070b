"""The key of an entry's cache. Numba alone misses a change to a callee or a constant in another file.

Imports are found by pattern, since parsing every file would slow each start. Text that only looks like an
import adds a file too many, which is harmless.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_FROM = re.compile(r"from[ \t]*([\w.]+)[ \t]*\bimport\b[ \t]*(\((?:#.*\n|[^)#])*\)|[^\n;#]*)")
_IMPORT = re.compile(r"import[ \t]+([^\n;#]*)")


@cache
def fingerprint(module: str, package: Path = _PACKAGE) -> str:
    """Hash a module with every file of ``package`` that its imports reach."""
    modules, digest = [module], hashlib.sha256()
    for name in modules:
        source, imported = _read(name, package)
        digest.update(f"{name}\0{source}\0".encode())
        modules += sorted(imported.difference(modules))
    return digest.hexdigest()[:16]


@cache
def _read(module: str, package: Path) -> tuple[str, frozenset[str]]:
    """A module's source, and the modules of ``package`` that it imports."""
    folder, parts = _folder(module, package), module.split(".")
    file = folder / "__init__.py" if folder else package.parent / ("/".join(parts) + ".py")
    source = file.read_bytes().decode().replace("\r\n", "\n") if file.is_file() else ""
    imported = _imports(source.replace("\\\n", " "), parts if folder else parts[:-1], package)
    return source, frozenset(imported)


def _imports(source: str, home: list[str], package: Path) -> Iterator[str]:
    for origin, names in _FROM.findall(source):
        dots = len(origin) - len(origin.lstrip("."))
        parts = [*(home[: len(home) + 1 - dots] if dots else ()), *filter(None, origin.split("."))]
        if parts[:1] == [package.name]:
            yield ".".join(parts)
            if folder := _folder(".".join(parts), package):
                for name in re.findall(r"\w+|\*", names):
                    yield from _modules_at(folder if name == "*" else folder / name, package)
    for names in _IMPORT.findall(source):
        for words in map(str.split, names.split(",") if package.name in names else ()):
            if words and (parts := words[0].split("."))[0] == package.name:
                # Without `as`, the statement binds the whole package.
                yield from _modules_at(package.parent.joinpath(*parts) if "as" in words else package, package)


@cache
def _folder(module: str, package: Path) -> Path | None:
    path = package.parent / module.replace(".", "/")
    return path if path.is_dir() else None


def _modules_at(path: Path, package: Path) -> Iterator[str]:
    """The module at this path, if any. A package stands for all in it, which its attributes can reach."""
    for file in path.rglob("*.py") if path.is_dir() else filter(Path.is_file, [path.with_suffix(".py")]):
        yield ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
