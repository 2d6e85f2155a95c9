"""The sentences and the table that say what a few test results prove."""

from collections.abc import Iterator, Mapping

from momrel.errors import counted, listing
from momrel.report.pages.common import MOST_VARIABLES, VARIABLE
from momrel.report.parts import COUNT, Part, TextLine, TypedColumn, line, table
from momrel.report.wording import fixed
from momrel.results import Statistical, VariableSummary

_MOST_FAMILIES = 4  # The weights of this many families fit on a line.
_MOST_NAMED = 3  # Number of variables whose tests a sentence can name.
_LEAST_WEIGHT = 0.005  # A smaller one would be printed as 0%.


def name_tests(statistical: Statistical) -> str:
    """Return words such as "12 tests of fc"."""
    counts = statistical.tests
    each = [f"{counted(count, 'test')} of {name}" for name, count in counts.items()]
    return listing(each) if len(each) <= _MOST_NAMED else f"tests of {len(each):,} variables"


def state_what_tests_prove(
    statistical: Statistical | None, are_both_shown: bool = False
) -> Iterator[TextLine]:
    """Say what β the fit gives and what is left of it, then the bound and what more tests bring."""
    if statistical is None:
        return
    if not are_both_shown:
        fit = "no β" if statistical.beta_fit is None else f"β = {fixed(statistical.beta_fit, 2)}"
        tests = name_tests(statistical)
        if statistical.beta_fit is not None or statistical.run:
            yield line(f"The fit to the {tests}, taken as the truth, gives {fit}.")
            tests = "their number"
        else:
            tests = f"the {tests}"
        yield line(
            f"No β could be found that allows for {tests}."
            if statistical.beta is None
            else f"Allowing for {tests}, the predictive β is {fixed(statistical.beta, 2)}."
        )
    if statistical.beta_lower is not None:
        yield line(
            f"With {100 * statistical.confidence:.6g}% confidence, the true β is above "
            f"{fixed(statistical.beta_lower, 2)}. That allows only for the scatter of the "
            f"{name_tests(statistical)}, and takes the rest of the case as exact."
        )
    elif statistical.lack_of_bound:
        yield line(f"There is no lower bound, since {statistical.lack_of_bound}.")
    if len(statistical.tests) > 1 and statistical.costliest:
        yield line(f"The tests of {statistical.costliest} cost the most β.")
    if statistical.beta_doubled is not None:
        yield line(
            "Twice as many tests that scattered alike would show about β = "
            f"{fixed(statistical.beta_doubled, 1)}."
        )


def describe_families(weights: Mapping[str, float]) -> str:
    """Name the likeliest families with their weights, or just the family if there is one."""
    if len(weights) == 1:
        return next(iter(weights))
    leading = list(weights.items())[:_MOST_FAMILIES]
    return ", ".join(f"{name} {share:.0%}" for name, share in leading if share >= _LEAST_WEIGHT)


def families_table(variables: Mapping[str, VariableSummary]) -> Iterator[Part]:
    """List the distributions behind the predictive β, for the variables that rest on tests."""
    rows = [
        (name, variable.n, describe_families(variable.families))
        for name, variable in variables.items()
        if variable.families
    ]
    if rows:
        columns = [
            VARIABLE,
            TypedColumn("n", "Tests", COUNT),
            TypedColumn("families", "Distributions, by weight"),
        ]
        yield table("Fitted to tests", columns, rows[:MOST_VARIABLES])
