"""The command line's flags, including those derived from the declared options.

A value arrives as text, and is read later by the reader that a case file uses.
"""

from typing import Any, NamedTuple

from momrel.case.sections.analysis import list_transforms
from momrel.errors import listing
from momrel.methods.registry import METHODS
from momrel.options import DECLARATIONS, MODEL_DEFAULTS, Choice, Kind, Options


class Flag(NamedTuple):
    """An option as the command line offers it."""

    key: str  # The study receives the value under this keyword.
    metavar: str  # The value's placeholder in the help. Empty for a switch.
    help: str
    is_repeated: bool = False
    default: Any = None  # The study receives this if the flag is not given.
    spelling: str = ""  # Needed only where the flag does not follow from the key.


def derive_flags(*names: str) -> tuple[Flag, ...]:
    """Return the flags of these fields of `Options`."""
    return tuple(map(_derive_flag, names))


def _derive_flag(name: str) -> Flag:
    option = DECLARATIONS[name]
    text = option.help.format(
        default=_write_default(Options._field_defaults[name]),
        model_default=_write_default(MODEL_DEFAULTS.get(name)),
        choices=listing(option.kind.words, "or") if isinstance(option.kind, Choice) else "",
        methods=", ".join(METHODS),
        transforms=", ".join(list_transforms()),
    )
    metavar = "" if option.kind is Kind.SWITCH else option.metavar
    return Flag(name, metavar, text, is_repeated=bool(option.singular))


def _write_default(value: object) -> str:
    """Write a value as a user would type it, which is 1e8 for a large power of ten."""
    text = str(value)
    return f"1e{len(text) - 1}" if text.startswith("1000") and not text[1:].strip("0") else text


# Several commands take each of these groups, in this order.
SPACE = (
    Flag(
        "set",
        "PARAMETER=VALUE",
        "Change a constant, VARIABLE.key or rho.A.B; may be repeated.",
        is_repeated=True,
    ),
    *derive_flags("transform", "repair", "allow_code"),
)
MODEL = derive_flags("workers", "journal", "scheduler")
ANALYSIS = (
    *derive_flags("methods"),
    *SPACE,
    *derive_flags("samples", "target_cov", "max_evaluations", "seed", "starts"),
    *derive_flags("sampler", "sorm_fit", "rule", "points", "confidence"),
    *MODEL,
)
TARGET = derive_flags("target_beta", "target_pf", "unchecked")
NOTATION = (
    Flag("separator", "MARK", "Between cells: comma, semicolon, tab, space or a character."),
    Flag("decimal", "point|comma", "The decimal mark."),
)
TABLE = (
    Flag(
        "table",
        "FILE",
        "A CSV file or workbook with a row for each member, and parameters as headers.",
    ),
    Flag(
        "keep",
        "COLUMN",
        "Carry this column of numbers to the results.",
        is_repeated=True,
        default=(),
    ),
    Flag("sheet", "NAME", "The table's sheet in a workbook."),
    *NOTATION,
)
FILES = (
    Flag("output", "FILE", "Write the results here, and not to standard output."),
    Flag("report", "FILE.html", "Also write a page with the inputs, the results and figures."),
)
RESULTS = (
    Flag(
        "format",
        "table|json|csv",
        "JSON is one line for each case. Default: table, or by --output's name.",
    ),
    *FILES,
)
