"""The `model` section names a Python function or a program. Reading it runs nothing."""

import os
import re
import warnings
from collections.abc import Collection, Mapping

from momrel.case.files import Files
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Code, Entries, Items, Node, Scalar, fields, items_of, named
from momrel.errors import CaseError, quoted
from momrel.external.commands import find_beside_case, has_redirection, split_command
from momrel.external.model import Model, Output
from momrel.external.placeholders import BRACES
from momrel.runtime.reading import read_bytes

PYTHON_KEYS = ("python", "outputs", "vectorized", "files", "timeout", "step")
PROGRAM_KEYS = ("command", "outputs", "templates", "files", "timeout", "step", "wait")
OUTPUT_KEYS = ("pattern", "file", "match", "unit")
SYNONYMS = {"vectorised": "vectorized", "output": "outputs"}
MATCHES = ("first", "last")
_LONGEST_TIMEOUT = 1e8  # Three years in seconds. A longer timeout is surely a slip.
_STEP_RANGE = (1e-8, 2.0)  # A shorter step is lost in rounding, and a longer one is not local.
# An argument that ends so is a script, which must be copied into each run's folder.
_SCRIPTS = (".py", ".sh", ".tcl", ".m", ".jl", ".R", ".pl")
_EXAMPLE = "{python: frame.py:drift, outputs: [top]}"
_OUTPUT = r"{top: {pattern: 'top\s*=\s*(\S+)', file: out.txt}}"


class ModelSection(Entries):
    """The `model` section, with what was found in the files that it names.

    It takes the section's place in a case's tree. When the case is read again with other values, it
    then has the same model, whatever has become of those files or of the current folder.
    """

    model: Model
    outputs: list[Scalar]
    paths: list[str]


def read_model(node: Node, scope: Scope, files: Files) -> tuple[Model, ModelSection]:
    """Read the model, and declare its outputs as names in the scope.

    The section that is also returned lets the case be read again without opening any file.
    """
    given = fields(
        node,
        "model",
        dict.fromkeys(PYTHON_KEYS + PROGRAM_KEYS),
        _EXAMPLE,
        SYNONYMS,
    )
    if ("python" in given) == ("command" in given) or "outputs" not in given:
        raise CaseError(
            f"a model needs outputs, and either python or command, as in {_EXAMPLE}", node.line
        )
    kind, keys = ("python", PYTHON_KEYS) if "python" in given else ("command", PROGRAM_KEYS)
    for key in given.keys() - set(keys):
        raise CaseError(f"{key} does not go with {kind}; remove it", given[key].line)
    timeout = scope.number(given["timeout"], "timeout") if "timeout" in given else None
    if timeout is not None and not 0 < timeout < _LONGEST_TIMEOUT:
        raise CaseError(f"timeout is {timeout:.12g}; give seconds, above 0", given["timeout"].line)
    step = scope.number(given["step"], "step") if "step" in given else None
    if step is not None and not _STEP_RANGE[0] <= step <= _STEP_RANGE[1]:
        raise CaseError(
            f"step is {step:.12g}; give the step of the differences in standard deviations, from "
            f"{_STEP_RANGE[0]:g} to {_STEP_RANGE[1]:g}",
            given["step"].line,
        )
    waits = "wait" not in given or scalars.flag(given["wait"], "wait")
    if isinstance(node, ModelSection):
        files.paths += node.paths
    else:
        node = _read_files(node, given, files)
    for output in node.outputs:
        scope.add_output(output)
    return node.model._replace(timeout=timeout, step=step, waits=waits), node


def _read_files(node: Node, given: Mapping[str, Node], files: Files) -> ModelSection:
    """Build the model from the files that the section names, and store it with the section."""
    assert isinstance(node, Entries)
    section, earlier = ModelSection(*node), len(files.paths)
    listed = {
        name: path
        for item in items_of(given.get("files"))
        for name, path in _located(item, files).items()
    }
    model = Model((), os.path.abspath(files.folder), listed, line=node.line)
    model, outputs = (_function if "python" in given else _program)(model, given, files)
    if not outputs:
        raise CaseError("outputs is empty; name what the model gives", given["outputs"].line)
    section.model = model._replace(outputs=tuple(str(output.text) for output in outputs))
    section.outputs, section.paths = outputs, files.paths[earlier:]
    return section


def _inside(name: str) -> bool:
    """Return whether this path leads to something within the folder that it is relative to."""
    return not os.path.isabs(name) and os.path.normpath(name).split(os.sep)[0] not in ("..", ".")


def _located(node: Node, files: Files) -> dict[str, str]:
    """Return the path of a file, or of each file in a folder, by its name in a run's folder."""
    with files.reading(node, "a file of the model") as path:
        if not os.path.exists(path):
            raise CaseError("there is no such file; check the name and the folder")
    written = os.path.normpath(scalars.text(node, "").replace("\\", "/"))
    name = written if _inside(written) or written == "." else os.path.basename(written)
    path = os.path.abspath(path)  # The process may change its folder before the model runs.
    if not os.path.isdir(path):
        return {name: path}
    found = (os.path.join(home, file) for home, _, names in os.walk(path) for file in sorted(names))
    return {
        os.path.normpath(os.path.join(name, os.path.relpath(file, path))): file for file in found
    }


def _function(model: Model, given: Mapping[str, Node], files: Files) -> tuple[Model, list[Scalar]]:
    """Complete a model that is a Python function, and return it with the names of its outputs."""
    if isinstance(listed := given["outputs"], Entries):
        outputs = [_label(*pair) for pair in named(listed, "outputs", "").values()]
    else:
        outputs = [Scalar(scalars.text(item, "an output"), item.line) for item in items_of(listed)]
    model = model._replace(
        vectorized="vectorized" in given and scalars.flag(given["vectorized"], "vectorized")
    )
    if isinstance(node := given["python"], Code):
        if "timeout" in given:
            raise CaseError("a timeout needs the function in a file, as in python: model.py:name")
        return model._replace(function=node.function), outputs
    script, _, function = scalars.text(node, "python").rpartition(":")
    if not (script.strip().endswith(".py") and function.strip().isidentifier()):
        raise CaseError(
            "write python as a file and a function, as in python: frame.py:drift", node.line
        )
    found = _located(Scalar(script, node.line), files)
    return model._replace(
        script=next(iter(found), ""), function=function.strip(), files={**model.files, **found}
    ), outputs


def _label(key: Scalar, node: Node, keys: Collection[str] = ("unit",)) -> Scalar:
    """Return an output's name with its unit, which is written `top: mm` or `top: {unit: mm}`."""
    given = fields(node, str(key.text), keys, "{unit: mm}") if isinstance(node, Entries) else None
    return key._replace(
        label=scalars.optional_text(node if given is None else given.get("unit"), "unit")
    )


def _program(model: Model, given: Mapping[str, Node], files: Files) -> tuple[Model, list[Scalar]]:
    """Complete a model that is a program, and return it with the names of its outputs."""
    command, listed, templates = _words(given["command"]), dict(model.files), {}
    origins = {"": ("command", given["command"].line)}
    if beside := find_beside_case(command[0], model.folder):
        listed |= (found := _located(Scalar(beside, given["command"].line), files))
        command[0] = next(iter(found))
    for key, source in (
        named(given["templates"], "templates", "{input.txt: input.in}").values()
        if "templates" in given
        else ()
    ):
        with files.reading(source, "a template") as path:
            templates[_in_run(key)] = read_bytes(path)
            origins[_in_run(key)] = path, source.line
    for word in command[1:]:
        if (
            _inside(word)
            and os.path.isfile(os.path.join(model.folder, word))
            and word.endswith(_SCRIPTS)
            and os.path.normpath(word) not in {*listed, *templates}
        ):
            raise CaseError(
                f"each run has a folder of its own, which would not have {word}; add files: "
                f"[{word}]",
                given["command"].line,
            )

    entries = named(given["outputs"], "outputs", _OUTPUT).values()
    readers = tuple(_output(str(key.text), value) for key, value in entries)
    for reader in readers:
        if reader.file in listed or reader.file in templates:
            raise CaseError(
                f"{reader.file} is both an input and an output, so an old result could pass for a "
                "new one; take it out of files and templates",
                given["outputs"].line,
            )
    return model._replace(
        command=tuple(command), files=listed, templates=templates, readers=readers, origins=origins
    ), [_label(k, v, OUTPUT_KEYS) if isinstance(v, Entries) else k for k, v in entries]


def _words(node: Node) -> list[str]:
    """Split the command into its arguments, and refuse what only a shell would understand."""
    if isinstance(node, Items):
        words = [
            (item.text or "")
            if isinstance(item, Scalar)
            else scalars.text(item, "an argument of command")
            for item in node.items
        ]
    else:
        try:
            words = split_command(line := scalars.text(node, "command"))
        except ValueError:
            raise CaseError("a quote in command is not closed; close it", node.line) from None
        if has_redirection(line):
            raise CaseError(
                "command runs with no shell, so <, >, | and && have no meaning; put them in a "
                "script, and run that",
                node.line,
            )
        if BRACES.findall(" ".join(words).encode()) != [
            inside for word in words for inside in BRACES.findall(word.encode())
        ]:
            raise CaseError(
                "a space inside {{…}} splits it into two arguments of command; take the space "
                "out, or put quotes round the argument",
                node.line,
            )
    if not words or not words[0]:
        raise CaseError("command is empty; name a program", node.line)
    return words


def _in_run(node: Node) -> str:
    """Read the name of a file in a run's own folder, and refuse one that leads out of it."""
    if not _inside(name := scalars.text(node, "a file")):
        raise CaseError(
            f"{quoted(name)} is outside the run's own folder, where runs would overwrite each "
            "other; give a plain name",
            node.line,
        )
    return os.path.normpath(name)


def _output(name: str, node: Node) -> Output:
    """Read the pattern that finds an output's number, and the file in which to look for it."""
    given = (
        {"pattern": node} if isinstance(node, Scalar) else fields(node, name, OUTPUT_KEYS, _OUTPUT)
    )
    if "pattern" not in given:
        raise CaseError(f"{name} needs a pattern, as in {_OUTPUT}", node.line)
    scalars.text(written := given["pattern"], "pattern")
    assert isinstance(written, Scalar) and written.text
    try:
        with warnings.catch_warnings(action="ignore"):
            groups = re.compile(written.text).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise CaseError(
            f"the pattern of {name} is not a regular expression ({error}); correct it", written.line
        ) from None
    if groups > 1:
        raise CaseError(
            f"the pattern of {name} has {groups} groups; keep one, round the number, and write the "
            "others (?:…)",
            written.line,
        )
    match = scalars.choice(given["match"], "match", MATCHES) if "match" in given else None
    return Output(written.text, _in_run(given["file"]) if "file" in given else None, match)
