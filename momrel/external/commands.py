"""Splits a model's command and finds its program, by the rules of the operating system."""

import ntpath
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Sequence

from momrel.errors import CaseError, quoted
from momrel.runtime import system

# Windows can start only these. Others in PATHEXT, such as .py and .vbs, need a shell.
_BATCH_FILES = (".bat", ".cmd")
_PROGRAMS = (".com", ".exe", *_BATCH_FILES)
_WINDOWS_PART = re.compile(r"""(?P<slashes>\\*)"|(?P<space>\s)|(?P<other>.)""", re.DOTALL)
_SPECIAL_TO_CMD = re.compile(r"[\s&|<>^()]")


def split_command(line: str) -> list[str]:
    """Return the arguments without their quotes. A quote that is not closed is a `ValueError`."""
    return _split_for_windows(line) if system.is_windows() else shlex.split(line)


def _split_for_windows(line: str) -> list[str]:
    """Undo `subprocess.list2cmdline`, in which a backslash is special only before a double quote.

    Single quotes count at the start of a word, as in a case from Linux, but not in O'Brien.
    """
    words: list[str] = []
    position, is_in_word, is_quoted = 0, False, False
    while part := _WINDOWS_PART.match(line, position):
        position = part.end()
        if part["space"] and not is_quoted:
            is_in_word = False
            continue
        text = part[0]
        if text == "'" and not is_in_word:
            end = line.index("'", position)
            text, position = line[position:end], end + 1
        elif (slashes := part["slashes"]) is not None:
            pairs, is_escaped = divmod(len(slashes), 2)
            text = "\\" * pairs + '"' * is_escaped
            is_quoted ^= not is_escaped
        if not is_in_word:
            words.append("")
        words[-1], is_in_word = words[-1] + text, True
    if is_quoted:
        raise ValueError("a quote is not closed")
    return words


def has_redirection(line: str) -> bool:
    """Tell whether a word outside quotes is one that only a shell understands, such as > or &&."""
    words = re.findall(r"""(?:\\["']|"(?:\\.|[^"\\])*"|(?<!\S)'[^']*'|\S)+""", line)
    return any(re.fullmatch(r"[<>|;&]+|[12]?>.*|<.+", word) for word in words)


def find_beside_case(program: str, folder: str) -> str | None:
    """Return the path from the case's folder of a program that is written as ./solver is."""
    names = [program]
    if system.is_windows():
        names = [] if ntpath.splitdrive(program)[0] else _add_suffixes(program.replace("\\", "/"))
    relative = (name for name in names if "/" in name and not name.startswith("/"))
    return next((name for name in relative if os.path.isfile(os.path.join(folder, name))), None)


def find_in_run(program: str, files: Collection[str], templates: Collection[str]) -> str | None:
    """Return the program's name in a run's folder, if it is one of the model's own files."""
    if not system.is_windows():
        return program if program in files else None
    known = {ntpath.normcase(name): name for name in [*files, *templates]}
    wanted = map(ntpath.normcase, _add_suffixes(ntpath.normpath(program)))
    return next((known[name] for name in wanted if name in known), None)


def find_installed(program: str) -> str | None:
    """Return what to start for a program that is on PATH or has a path, or None if there is none.

    Windows itself would look only for an .exe, and so miss `abaqus.bat`. `shutil.which` does not
    serve there, since it adds no suffix to a path, and its rules change between versions of Python.
    """
    if not system.is_windows():
        return program if shutil.which(program) else None
    folders = [""] if ntpath.dirname(program) else [os.curdir, *os.get_exec_path()]
    names = [name for name in _add_suffixes(program) if ntpath.splitext(name)[1]]
    paths = (os.path.join(folder.strip('"'), name) for folder in folders for name in names)
    found = next(filter(os.path.isfile, paths), None)
    # Python's installer makes no python3, and the one in WindowsApps may only open the Store.
    is_python = program.lower().removesuffix(".exe") in ("python", "python3")
    if is_python and (not found or "windowsapps" in found.lower()):
        return sys.executable
    return found and os.path.abspath(found)


def _add_suffixes(program: str) -> list[str]:
    """List the names of the files that Windows may take for this program, the likeliest first."""
    if program.lower().endswith(_PROGRAMS):
        return [program]
    listed = [s for s in os.environ.get("PATHEXT", "").lower().split(";") if s in _PROGRAMS]
    return [*(program + suffix for suffix in listed or _PROGRAMS), program]


def make_windows_command(words: Sequence[str]) -> Sequence[str] | str:
    """Return what to give `Popen`. A batch file is run by cmd.exe, which has its own quoting."""
    if not words[0].lower().endswith(_BATCH_FILES):
        return words
    for word in words:
        if re.search(r'["\r\n]|%.+%', word):
            raise CaseError(
                f"cmd.exe would change {quoted(word)} on its way to the batch file; leave out "
                "double quotes, line breaks and %…%, or pass the text in a template"
            )
    # Backslashes are doubled before the last quote, for the program that gets the argument next.
    first, *rest = words
    arguments = [
        '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
        if _SPECIAL_TO_CMD.search(word) or not word
        else word
        for word in rest
    ]
    line = " ".join([f'"{ntpath.normpath(first)}"', *arguments])
    home = os.environ.get("SYSTEMROOT", r"C:\Windows")
    # /d runs no start-up script, /v:off leaves a ! alone, and /s takes off only the outer quotes.
    return f'"{ntpath.join(home, "System32", "cmd.exe")}" /d /v:off /s /c "{line}"'
