"""Every warning that momrel can give, declared once with its severity, cause and way out.

The severity says what a warning means for the quoted answer:

- `doubt`: the answer may be wrong, so no target is met;
- `check`: an input may be a slip, or the answer rests on an assumption;
- `note`: the warning does not bear on the answer.
"""

from typing import Any, Literal, NamedTuple

Severity = Literal["doubt", "check", "note"]


class Kind(NamedTuple):
    """What a warning's code stands for. The manual's table of warnings is made from these."""

    severity: Severity
    cause: str
    advice: str
    # A method's warning is only a note when another method gives the answer, unless it concerns
    # the case itself.
    is_about_case: bool = False
    # The warning questions Φ(−β) as a value of Pf, but not FORM's β itself.
    spares_form_beta: bool = False


KINDS: dict[str, Kind] = {
    # The case as it was read.
    "check-value": Kind(
        "check",
        "A value is possible but more often a slip, such as `cov: 10`, a far outlier or a β "
        "above 15.",
        "Check the value.",
    ),
    "unused-variable": Kind(
        "check", "The limit state does not use a variable.", "Use it or remove it."
    ),
    "unused-name": Kind("check", "Nothing uses a constant or definition.", "Use it or remove it."),
    "not-a-margin": Kind(
        "doubt",
        "The limit state looks like a ratio such as S/R, which fails only if a load or a "
        "strength changes its sign.",
        "Write `1 - S/R`.",
    ),
    "pole": Kind(
        "doubt",
        "The limit state passes through infinity and changes its sign there, as "
        "1/(1 − P/Pe) does. momrel cannot see that inside a model. With a predictive "
        "distribution it is a `check` if the target has room for five times all beyond the pole.",
        "Say with `where` what holds beyond.",
    ),
    "origin-fails": Kind(
        "check",
        "The structure fails at the medians, so β is negative.",
        "Check the sign of the limit state.",
        is_about_case=True,
    ),
    "beyond-table": Kind(
        "check",
        "Over a tenth of Pf comes from beyond an end of a table in `interp`, where it is level; or "
        "a constant lies there, or nothing fails.",
        "Extend the table.",
    ),
    # Units and periods.
    "units-differ": Kind(
        "doubt",
        "In a case without units, variables are added or compared directly, and their `unit` "
        "labels have one dimension and different sizes. It is a `check` if the dimensions differ, "
        "as they may on a strip one metre wide.",
        "Add `units: true`, or give them one unit.",
    ),
    "lopsided": Kind(
        "check",
        "One side of the margin is 100 times the other at the means, and their scatter does not "
        "explain it; or a variable's mean and `characteristic` differ so. It is a `doubt` if a "
        "case with units has a bare power of ten that would explain it. momrel cannot see a side "
        "that comes from a model.",
        "Check the units, and remove any factor that converts them in a case with units.",
    ),
    "bare-factor": Kind(
        "check",
        "In a case with units, a value that has one is scaled by a bare 1e3, 1e6 or 1e9, as if to "
        "convert it.",
        "Remove the factor, or write a true one with a unit, such as `1 mm/m`.",
    ),
    "period-unstated": Kind(
        "check",
        "A target is judged on a case whose loads have a period, and which has no "
        "`reference_period`; or it has one, and a maximum does not say its own `period`.",
        "Give both.",
    ),
    "period-shortened": Kind(
        "check",
        "A load's `period` is longer than the `reference_period`, and it is converted as if it "
        "were drawn anew that often.",
        "Give a load that lasts `accompanying: true`.",
    ),
    "maxima-coincide": Kind(
        "note",
        "Several loads are converted to the `reference_period`, and their maxima are taken to "
        "coincide.",
        "Combine them with `time`, or with `accompanying: true`.",
    ),
    # Evidence and time.
    "not-renewed": Kind(
        "doubt",
        "Under `time`, nothing in the limit state changes, or a variable with `return_periods` and "
        "no `maximum_of` is not drawn once a year. It is a `check` for any other maximum that is "
        "drawn once.",
        "Give the load `every`, and `maximum_of` for the years in it.",
    ),
    "evidence-unlikely": Kind(
        "check",
        "The variables give the evidence, or the survival so far, a chance below 1 in 1,000.",
        "Check its units, and the variables.",
    ),
    "evidence-scatter": Kind(
        "doubt",
        "The values of one measurement scatter far more than its `std` allows, so it counts for "
        "too much.",
        "Raise the `std`, or give specimens as `data`.",
    ),
    # Test results.
    "few-values": Kind("check", "A variable has fewer than 30 measurements.", "Test more."),
    "missing-values": Kind("check", "Cells with no value were left out.", "Check the file."),
    "rows-left-out": Kind(
        "check", "Rows that do not look like test results were left out.", "Give a `range`."
    ),
    "hidden-rows": Kind(
        "check", "A hidden row, column or sheet of a workbook was read.", "Show or delete it."
    ),
    "beyond-data": Kind(
        "check",
        "The answer rests on a tail in which fewer than three of the measurements are expected.",
        "See `momrel compare`.",
    ),
    "data-misfit": Kind(
        "doubt",
        "The test results contradict the distribution that was fitted to them, near the design "
        "point; or a `prior`, or a `cov` or `std` that is given as known.",
        "Look for a slip or for separate batches, or use `distribution: empirical`.",
    ),
    "shared-tests": Kind(
        "check",
        "Several variables rest on the same test results, whose error the predictive β counts "
        "separately for each.",
        "Check the answer with one variable for all.",
    ),
    "data-unpaired": Kind(
        "check",
        "`correlation: data` leaves variables from different files uncorrelated.",
        "Put them in one file.",
    ),
    "column-skipped": Kind(
        "check",
        "A hidden column was left out, or by `fit` one that is constant or counts the rows.",
        "Name it with `column`.",
    ),
    "bootstrap-incomplete": Kind(
        "check",
        "Over 2.5% of the resamples in `compare` have no β, or the case has no design point.",
        "Distrust the interval.",
    ),
    "bootstrap-rough": Kind(
        "check",
        "The interval of `compare` takes its width from a β more than 0.5 from the quoted one.",
        "Take it as a rough guide.",
    ),
    # Transforms and correlation.
    "near-fold": Kind(
        "doubt",
        "A polynomial transform puts a [limit on a variable](transforms.md#folds) that matters "
        "here.",
        "Choose a transform with no fold.",
    ),
    "near-limit": Kind(
        "check",
        "A distribution or a Pearson curve ends where it matters.",
        "Check that the variable cannot pass that end.",
    ),
    "tail-assumed": Kind(
        "check",
        "The answer rests on the tail of a variable known by only two or three moments.",
        "Give more moments, or a distribution.",
    ),
    "transform-changed": Kind(
        "check",
        "A variable does not follow the case-wide transform, or has `pearson` since no cubic fits.",
        "Give it a `transform` of its own.",
    ),
    "transform-range": Kind(
        "check",
        "A transform misses the moments, or is beyond the range that it was fitted for.",
        "See `momrel compare`.",
    ),
    "matrix-repaired": Kind(
        "check", "The correlation matrix was changed to hold together.", "See `momrel bounds`."
    ),
    "field-coarse": Kind(
        "check",
        "A field's cells are longer than half its scale of fluctuation.",
        "Give it more `points`, until β stops changing.",
    ),
    "correlation-approximate": Kind(
        "check",
        "A correlation is met less closely than 0.0001, or than 0.02 where a polynomial has "
        "another std than the declared one; or it also acts on the error of a few tests; or it "
        "comes from a few rows of renewed variables, and is taken as exact.",
        "Choose another transform, or go by the lower bound.",
    ),
    "correlation-inadmissible": Kind(
        "doubt", "In `bounds`: a pair cannot have its correlation.", "Weaken it."
    ),
    "matrix-conflict": Kind(
        "doubt", "In `bounds`: the correlations cannot hold together.", "Weaken them."
    ),
    # FORM and SORM.
    "several-design-points": Kind(
        "doubt",
        "FORM and SORM count only the nearest of several design points. It is a `check` if the "
        "others add less than a quarter.",
        "Sample.",
        spares_form_beta=True,
    ),
    "search-incomplete": Kind(
        "doubt",
        "The case has too many variables for FORM to search every piece of its limit state.",
        "Sample.",
    ),
    "kink": Kind(
        "doubt",
        "The design point lies on a kink or a jump, or a variable is in pieces.",
        "Sample.",
        spares_form_beta=True,
    ),
    "rare-value": Kind(
        "doubt",
        "A rare value between likelier ones brings failure, and sampling may have missed it.",
        "Give it a variable of its own.",
    ),
    "strong-curvature": Kind(
        "doubt",
        "SORM's best formula has no value; or FORM runs alone, and SORM's Pf would differ by a "
        "factor of 3.",
        "Sample.",
        spares_form_beta=True,
    ),
    "fit-differs": Kind(
        "doubt", "Point fitting and the curvatures give different values of β.", "Sample."
    ),
    "undefined-region": Kind(
        "doubt",
        "The limit state has no value somewhere more likely than the design point.",
        "Define it there, or sample.",
    ),
    "search-cut-short": Kind(
        "doubt",
        "The budget ended FORM's search for a nearer design point.",
        "Raise `--max-evaluations`.",
    ),
    # Moments.
    "interactions": Kind(
        "doubt", "A rule for moments leaves out too much interaction.", "Use a fuller `--rule`."
    ),
    "rule-inaccurate": Kind(
        "doubt", "A rule for moments has too few points.", "Give more `--points`."
    ),
    "beyond-moments": Kind("doubt", "β lies too far out for four moments of g.", "Sample."),
    "heavy-tail": Kind(
        "check",
        "A variable has no kurtosis, so a response may have none; or a few samples make up much of "
        "the variance behind Sobol indices.",
        "Distrust the higher moments, or those indices.",
    ),
    "sobol-unsettled": Kind(
        "doubt",
        "The budget ended before the Sobol indices had settled, or a response did not vary.",
        "Raise `--max-evaluations`.",
    ),
    "still-conditional": Kind(
        "check",
        "`--independent` or `--vary-only` cannot free a conditional variable.",
        "Declare it without the condition.",
    ),
    # Sampling.
    "no-failures": Kind("check", "No sample failed, so there is only a bound.", "Sample more."),
    "all-failures": Kind(
        "check",
        "Every sample failed.",
        "Check the sign of the limit state.",
        is_about_case=True,
    ),
    "few-failures": Kind("check", "The sampled Pf has a CoV above 0.1.", "Raise `--samples`."),
    "target-cov-not-reached": Kind(
        "check", "The sampled Pf is rougher than the target CoV.", "Raise `--max-evaluations`."
    ),
    "undefined-samples": Kind(
        "check",
        "Samples at which the limit state has no value were counted as failures, or were left "
        "out of `moments`. It is a `doubt` if they are over a fifth of a surrogate's Pf.",
        "Define it there.",
        is_about_case=True,
    ),
    "unconfirmed": Kind(
        "doubt", "No second estimate reached a rare event's Pf.", "Raise the budget, or use `mcs`."
    ),
    "interval-doubtful": Kind(
        "doubt",
        "A few samples carry the variance, or a part of the failure domain is hardly sampled.",
        "Sample more, or by another method.",
    ),
    "not-compiled": Kind(
        "note",
        "The extra `fast` is installed but could not compile the case, so sampling was slower.",
        "Upgrade llvmlite, or set `MOMREL_FAST=0`.",
    ),
    # Models.
    "model-failed": Kind("check", "Runs of a model failed.", "Correct the model."),
    "noisy-model": Kind(
        "check",
        "A model's output is so rough that it shows in FORM's β. It is a `doubt` if that may be "
        "off by more than 0.2.",
        "Use finer steps in the solver, or the surrogate.",
    ),
    "not-converged": Kind(
        "doubt",
        "The surrogate's budget ended before its band of Pf was narrow and its audit had passed.",
        "Raise `--max-evaluations`, with a `--journal`.",
    ),
    "model-changed": Kind(
        "doubt", "A file that the model reads changed during the study.", "Run the case again."
    ),
    "coarse-format": Kind(
        "check", "A placeholder's format drops digits that matter.", "Give it more digits."
    ),
    "journal-locked": Kind(
        "check",
        "Another program holds the journal, so finished runs wait in a folder beside it.",
        "Close that program.",
    ),
    "journal-changed": Kind(
        "check",
        "The journal's runs are from another model, or cannot be trusted, and are not used.",
        "Nothing is lost.",
    ),
    # The answer as a whole.
    "methods-disagree": Kind(
        "doubt",
        "An approximation is more than a factor of 2 from the quoted Pf and its interval, or two "
        "sampled estimates differ by more than their errors explain. It is a `note` if the quoted "
        "one is the one to believe.",
        "The message says which to believe.",
    ),
    "not-determined": Kind(
        "check",
        "A calibration fixes only a combination of its factors, or one of them has no effect.",
        "Solve for fewer, or bound one.",
    ),
    "not-settled": Kind(
        "check",
        "A calibration or `design --minimize` ran out of trials while it was still improving.",
        "Start again from its result with `--set`, or narrow the bounds.",
    ),
    "check-differs": Kind(
        "check",
        "At the value that `design` found, sampling gives a β that differs by 0.05 or more.",
        "Design with `--method auto`.",
    ),
    "whole-number": Kind(
        "check",
        "`design` solved for a count, and gives the whole number on the safe side.",
        "Note that β is above the target.",
    ),
    "method-failed": Kind(
        "check",
        "One of the default methods has no answer. It is a `note` if the answer is checked.",
        "The message gives the reason.",
    ),
    "target-undecided": Kind(
        "doubt",
        "β reaches the target, or may do so, but the sampled interval or another doubt leaves "
        "that open.",
        "Sample more, or settle that doubt.",
    ),
}


class _CodeAndMessage(NamedTuple):
    code: str
    message: str


class Caution(_CodeAndMessage):
    """A warning, with its `code`, `message` and `severity`.

    It unpacks as the pair (code, message). The severity is that of its kind, unless one is given.
    """

    severity: Severity
    # If the message ends by referring to a command: its name, and the message without that end.
    _referral: tuple[str, str] | None = None

    def __new__(cls, code: str, message: str, severity: Severity | None = None) -> "Caution":
        caution = super().__new__(cls, code, message)
        caution.severity = severity or KINDS[code].severity
        return caution

    @property
    def kind(self) -> Kind:
        return KINDS[self.code]

    def with_severity(self, severity: Severity) -> "Caution":
        return Caution(self.code, self.message, severity)

    def referring_to(self, command: str, what_it_does: str) -> "Caution":
        """Return the warning with the advice to run another command."""
        message = f"{self.message}; 'momrel {command}' {what_it_does}"
        caution = type(self)(self.code, message, self.severity)
        caution._referral = command, self.message
        return caution

    def as_shown_by(self, command: str) -> "Caution":
        """Return the warning without any advice to run the command that is showing it."""
        if self._referral and self._referral[0] == command:
            return Caution(self.code, self._referral[1], self.severity)
        return self

    def within(self, part: str) -> "Caution":
        """Return the warning as one about this part of the case, such as a system's component."""
        return Caution(self.code, f"in {part}, {self.message}", self.severity)

    def _asdict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "severity": self.severity}

    def _replace(self, **changes: Any) -> "Caution":
        return Caution(**(self._asdict() | changes))


class FewTests(Caution):
    """A warning that a fit rests on few values. A page with the predictive β leaves it out."""
