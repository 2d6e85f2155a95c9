"""Compiles long Monte Carlo runs to machine code, if the extra `fast` (llvmlite) is installed.

The compiled loop is a screen: it discards the clearly safe samples, and passes on the rest.
`compile_screen` is the only entry point, and only `screen.py` imports llvmlite.
"""

import os
from collections.abc import Sequence
from importlib.util import find_spec

from momrel.expression.graph import Node
from momrel.methods.problem import Screen
from momrel.transform.joint import Joint
from momrel.warnings import Caution

_OLDEST_LLVMLITE = (0, 45)  # The extra `fast` asks for this version.
_LONGEST_REASON = 120  # LLVM's messages can quote whole lines of code, so they are cut to this.


def compile_screen(joint: Joint, nodes: Sequence[Node], block: int) -> Screen | Caution | None:
    """Compile one thread's screen for the limit state with these nodes.

    The result is None if none is wanted or possible, and a note if llvmlite should have made one.
    """
    if os.environ.get("MOMREL_FAST") == "0" or find_spec("llvmlite") is None:
        return None
    from momrel.problem.compiled.sieve import suits

    if not suits(joint, nodes) or not (recipe := joint.write_recipe()):
        return None
    try:
        _check_version()
        from momrel.problem.compiled.screen import CompiledScreen

        return CompiledScreen(recipe, nodes, block)
    except Exception as error:  # Whatever went wrong, NumPy still gives the same answer.
        reason = (str(error).strip() or type(error).__name__).splitlines()[0][:_LONGEST_REASON]
        return Caution(
            "not-compiled",
            f"llvmlite could not compile the case ({reason}), so sampling was slower; upgrade "
            "llvmlite, or set MOMREL_FAST=0 to do without it",
        )


def _check_version() -> None:
    """Refuse an old llvmlite with a clear message. It would otherwise report a syntax error."""
    from llvmlite import __version__ as version

    numbers = tuple(int(part) for part in version.split(".")[:2] if part.isdigit())
    if len(numbers) == 2 and numbers < _OLDEST_LLVMLITE:
        oldest = ".".join(map(str, _OLDEST_LLVMLITE))
        raise ImportError(f"version {version} is older than {oldest}")
