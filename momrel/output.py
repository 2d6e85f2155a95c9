"""Writing a file so that it is either whole or not there, and is never one of the inputs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from momrel.errors import CaseError


def refuse_input(path: str, inputs: Iterable[str]) -> None:
    if os.path.isfile(path) and any(
        os.path.exists(other) and os.path.samefile(path, other) for other in inputs
    ):
        raise CaseError(
            "this is one of the inputs, and would be lost; name another file", path=path
        )


@contextmanager
def whole_file(path: str, inputs: Iterable[str] = ()) -> Iterator[BinaryIO]:
    """It is written beside its place, and moved there when it is complete."""
    refuse_input(path, inputs)
    is_stream = os.path.exists(path) and not os.path.isfile(path)  # a pipe or a device
    target = path if is_stream else os.path.realpath(path)
    draft = target if is_stream else f"{target}.{os.getpid()}.part"
    try:
        if os.path.isfile(target) and not os.access(target, os.W_OK):
            raise PermissionError(13, "it is read-only")
        with open(draft, "wb") as file:
            yield file
        if not is_stream:
            if os.path.exists(target):
                os.chmod(draft, os.stat(target).st_mode)
            os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CaseError(
            f"the file cannot be written ({error.strerror}); check its folder and the free space",
            path=path,
        ) from None
    finally:
        if not is_stream:
            with suppress(OSError):
                os.remove(draft)
