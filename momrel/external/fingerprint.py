"""What a model is made of, and a digest of that."""

import ast
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from momrel import version
from momrel.errors import CaseError
from momrel.external.model import Model


def with_modules(model: Model, loaded: Sequence[str]) -> Model:
    """The user's own modules are a part of it: those loaded, and those that it may import later."""
    if not model.script:
        return model
    script = Path(os.path.abspath(model.files[model.script]))
    home, package = script.parent, Path(version.__file__).parent
    # The script's folder may also hold a virtual environment, or a checkout of momrel.
    beside = (path for path in map(Path, loaded) if path.is_relative_to(home))
    waiting = [
        script,
        *(
            p
            for p in beside
            if "site-packages" not in p.relative_to(home).parts and not p.is_relative_to(package)
        ),
    ]
    found: dict[str, str] = {}
    while waiting:
        path = waiting.pop()
        name = os.path.join(os.path.dirname(model.script), path.relative_to(home))
        if name not in found:
            found[name] = str(path)
            waiting += _imported(path, home)
    return model._replace(files={**found, **model.files})


def _imported(path: Path, home: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [
                getattr(node, "module", None) or "",
                *(alias.name for alias in node.names),
            ]:
                top = home / name.split(".")[0]
                if name and top.is_dir():
                    yield from top.rglob("*.py")
                elif name and top.with_suffix(".py").is_file():
                    yield top.with_suffix(".py")


def named_files(model: Model) -> list[str]:
    """The arguments of its command that are absolute paths to files."""
    return [word for word in model.command if os.path.isabs(word) and os.path.isfile(word)]


def revise(first: str, model: Model) -> str:
    """The fingerprint under which runs are stored, from the one that `fingerprint` gives.

    A program's runs under the first may hold numbers that were cut on their way to it or from it.
    """
    return hashlib.sha256(f"whole numbers {first}".encode()).hexdigest() if model.command else first


def fingerprint(model: Model) -> str:
    """Of all that could change its outputs. Journals hold it, so its recipe is a format."""
    if callable(model.function):
        raise CaseError(
            "a journal or a cluster needs the function in a file, as in python: model.py:name"
        )
    described = [
        model.outputs,
        model.script,
        model.function,
        model.command,
        sorted(model.templates.items()),
        [tuple(reader) for reader in model.readers],
    ]
    digest = hashlib.sha256(ascii(described).encode())
    named = [(word, word) for word in named_files(model)]
    for name, path in [*sorted(model.files.items()), *named]:
        digest.update(name.encode() + _digest_file(model, path))
    return digest.hexdigest()


def _digest_file(model: Model, path: str) -> bytes:
    if path in model.sources:
        return hashlib.sha256(model.sources[path]).digest()
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise CaseError(f"{path} cannot be read: {error.strerror}", model.line) from None
