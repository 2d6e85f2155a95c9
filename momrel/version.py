"""The version names a release, and the build tells whether two copies hold the same code."""

from functools import cache

__version__ = "0.2.0"
_BUILD_DIGITS = 12  # Few enough to compare by eye, and too many to agree by chance.


@cache
def identify_build() -> str:
    """Return a digest of the package's source, whatever its folder and its line ends are."""
    import hashlib
    from pathlib import Path

    home, digest = Path(__file__).parent, hashlib.sha256()
    found = (path.relative_to(home) for kind in ("*.py", "*.css") for path in home.rglob(kind))
    for path in sorted(found, key=lambda path: path.parts):
        # Only a wheel has the examples in here, and only an editor makes such other names.
        if path.parts[0] != "cases" and all(map(str.isidentifier, path.with_suffix("").parts)):
            lines = b"\n".join((home / path).read_bytes().splitlines())
            digest.update(path.as_posix().encode() + hashlib.sha256(lines).digest())
    return digest.hexdigest()[:_BUILD_DIGITS]
