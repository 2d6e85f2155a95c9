"""A model's fingerprint: a SHA-256 digest of its definition and files, which keys its runs."""

import ast
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from momrel import version
from momrel.errors import CaseError
from momrel.external.model import Model


def with_modules(model: Model, loaded: Sequence[str]) -> Model:
    """Add the user's own modules to its files: those loaded, and those it may import later."""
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
            waiting += _find_imports(path, home)
    return model._replace(files={**found, **model.files})


def _find_imports(path: Path, home: Path) -> Iterator[Path]:
    """Yield the files in `home` that this one may import. A package counts as a whole."""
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


def find_named_files(model: Model) -> list[str]:
    """Return the arguments of its command that are absolute paths to files."""
    return [word for word in model.command if os.path.isabs(word) and os.path.isfile(word)]


def revise_fingerprint(original: str, model: Model) -> str:
    """Return the fingerprint under which runs are stored, given that of `compute_fingerprint`.

    A program's runs under the original one may hold truncated inputs or outputs.
    """
    if not model.command:
        return original
    return hashlib.sha256(f"whole numbers {original}".encode()).hexdigest()


def compute_fingerprint(model: Model) -> str:
    """Hash all that could change the outputs. Journals store the hash, so this must not change."""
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
    named = [(word, word) for word in find_named_files(model)]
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
