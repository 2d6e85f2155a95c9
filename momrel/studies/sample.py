"""`sample`: correlated samples of the variables, a block at a time."""

import io
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import BinaryIO, ClassVar, Unpack

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError, located
from momrel.methods.problem import Progress
from momrel.methods.sampling import chunks
from momrel.numerics import Array
from momrel.numerics.box_muller import Normals
from momrel.options import Options, SampleOptions
from momrel.problem.marginals import summarise_variables
from momrel.problem.space import Space, build_space
from momrel.results import INTERNAL, Outcome, VariableSummary
from momrel.runtime import streams
from momrel.runtime.writing import DOCUMENTS, holds_no_work, whole_file
from momrel.studies.settings import name_knowledge, settle
from momrel.warnings import Caution

_NOT_WRITTEN = (".npz", ".json", ".yaml", ".yml", ".parquet", ".mat", *DOCUMENTS)
_ROWS_SEEN = 100  # Rows of an existing file that are read to tell whether it holds samples.
_LONGEST_ROW = 1 << 20  # Limit on the bytes read, in case a file has no lines.
_MEASURED_DIGITS = 12  # No test result has more, apart from the rounding of a change of units.


@dataclass(frozen=True, kw_only=True)
class SampleResult(Outcome):
    """What `sample` has written. `output` is None if it was given an open file."""

    command: ClassVar[str] = "sample"
    variables: Mapping[str, VariableSummary]
    samples: int
    seed: int
    output: str | None
    given: str = field(default="", metadata=INTERNAL)  # The step, evidence and survival, in words.


def sample(
    case: Case,
    output: str | os.PathLike[str] | BinaryIO,
    *,
    progress: Progress | None = None,
    **options: Unpack[SampleOptions],
) -> SampleResult:
    """Draw correlated samples of the variables, and write a row for each.

    Args:
        case: The case, from `momrel.load`.
        output: A path, or a file that is open for writing bytes. A path that ends in `.npy` gets
            a NumPy array, and anything else gets CSV. The columns are in the declared order.
        progress: A function that is called with a label, the work done and the work expected.
        **options: The keys of `analysis:`, such as `seed`. They or the case must give `samples`.

    Returns:
        The number of samples, their seed and the warnings, but not the samples themselves.

    Raises:
        CaseError: The case or an option is wrong, or the file cannot be written or replaced.
    """
    settings = settle(case, options)
    with located(path=case.path):
        if not (count := settings.samples):
            raise CaseError("say how many samples to draw, as in --samples 1000")
        space = build_space(case, settings)
        names = case.names[bool(case.time) :]
        blocks = _draw_blocks(space, count, settings.seed)
        if case.has_history:
            blocks = _draw_given_evidence(case, space, settings, progress)
    undefined = 0

    def write(file: BinaryIO, binary: bool) -> None:
        nonlocal undefined
        file.write(
            _format_npy_header(count, len(names)) if binary else ",".join(names).encode() + b"\n"
        )
        done = 0
        for x in blocks:
            undefined += int(np.count_nonzero(~np.isfinite(x).all(axis=0)))
            file.write(x.T.astype("<f8").tobytes() if binary else _format_csv_rows(x))
            done += x.shape[1]
            if progress:
                progress("Sampling", done, count)

    path = os.fspath(output) if isinstance(output, str | os.PathLike) else None
    if isinstance(output, str | os.PathLike):
        suffix = os.path.splitext(output)[1].lower()
        if suffix in _NOT_WRITTEN:
            raise CaseError(
                f"samples cannot be written as {suffix}; name a .csv or .npy file", path=path
            )
        with whole_file(os.fspath(output), case.inputs, _may_replace) as file:
            write(file, suffix == ".npy")
    else:
        write(output, False)
    if undefined:
        space.cautions.append(
            Caution(
                "undefined-samples",
                f"in {undefined:,} of {count:,} samples a variable has no value, and stands as "
                "nan; check the parameters that depend on other variables",
            )
        )
    return SampleResult(
        case=case.path,
        **case.particulars,
        status="ok",
        warnings=tuple(space.cautions),
        options=settings,
        variables=summarise_variables(space.fitted[bool(case.time) :]),
        samples=count,
        seed=settings.seed,
        output=path,
        given=name_knowledge(case),
    )


def _may_replace(path: str) -> bool:
    """Earlier samples may go. Unlike test results, most of them use every digit of a number."""
    try:
        values = [value for value in _read_first_values(path) if math.isfinite(value)]
    except (ValueError, EOFError):
        values = []
    rounded = sum(
        abs(float(f"{value:.{_MEASURED_DIGITS}g}") - value) <= 2 * math.ulp(value)
        for value in values
    )
    return 2 * rounded <= len(values) > 0 or holds_no_work(path)


def _read_first_values(path: str) -> list[float]:
    """Read the first rows of a file, if they are written exactly as `sample` writes them."""
    with open(path, "rb") as file:
        if file.peek().startswith(np.lib.format.MAGIC_PREFIX):
            table = np.load(path, mmap_mode="r")
            is_ours = table.ndim == 2 and table.dtype == "<f8"
            return list(table[:_ROWS_SEEN].ravel().tolist()) if is_ours else []
        names = file.readline(_LONGEST_ROW).decode().removesuffix("\n").split(",")
        text = b"".join(file.readline(_LONGEST_ROW) for _ in range(_ROWS_SEEN))
    table = np.array([line.split(",") for line in text.decode().splitlines()], dtype=float)
    is_ours = table.shape[1:] == (len(names),) and _format_csv_rows(table.T) == text
    return list(table.ravel().tolist()) if is_ours else []


def _draw_blocks(space: Space, count: int, seed: int) -> Iterator[Array]:
    """Yield the samples that Monte Carlo draws with this seed. Each block overwrites the last."""
    size = chunks.block_size(space.mixing.dimension)
    u, x = np.empty((space.mixing.dimension, size)), np.empty((len(space.fitted), size))
    normals, transform = Normals(u), space.joint.bind(u, x, space.mixing)
    for chunk in chunks.split(count, size):
        bits = streams.MONTE_CARLO.open(seed, chunk.number).bit_generator.random_raw
        for start in range(0, chunk.samples, size):
            normals.fill(bits)
            transform()
            yield x[:, : chunk.samples - start]


def _draw_given_evidence(
    case: Case, space: Space, settings: Options, progress: Progress | None
) -> Iterator[Array]:
    """Return the variables in the last step, given the evidence and the known survival."""
    from momrel.studies.context import Context, open_context
    from momrel.studies.given_evidence import draw_evenly, draw_weighted, needs_model

    opened = open_context(case, settings, progress) if needs_model(case) else nullcontext(Context())
    with opened as context:
        batches, cautions = draw_weighted(case, space, settings, context)
        space.cautions.extend([*cautions, *context.model_cautions()])
    blocks = draw_evenly(batches, settings.samples or 0, settings.seed)
    return (x[bool(case.time) : len(case.names)] for x in blocks)


def _format_npy_header(rows: int, columns: int) -> bytes:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (rows, columns)}
    )
    return header.getvalue()


def _format_csv_rows(x: Array) -> bytes:
    row = ",".join(["%r"] * len(x)) + "\n"
    return str(row * x.shape[1] % tuple(x.T.ravel().tolist())).encode()
