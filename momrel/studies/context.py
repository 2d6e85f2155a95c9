"""What a study has open while it works: the progress bar, a running model, a cluster."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.errors import CaseError, ClusterError, ClusterFailure, listing, located
from momrel.methods.problem import Progress
from momrel.options import Options
from momrel.runtime.system import count_cores
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.external.runner import Runner
    from momrel.runtime.cluster import Cluster


class Context(NamedTuple):
    """The resources of one study, which all its analyses share."""

    progress: Progress = lambda label, done, expected: None
    runner: "Runner | None" = None
    cluster: "Cluster | None" = None
    cautions: tuple[Caution, ...] = ()
    effort: float = 1.0  # Share of the usual work to spend on looking for failures.
    is_trial: bool = False  # A search needs only the β of this analysis.

    def begin_analysis(self) -> "Context":
        """Forget the model's failures, which are no part of the next analysis."""
        if self.runner:
            self.runner.forget_failures()
            self.runner.coarse_formats.clear()
            self.runner.correct = None
        return self

    def count_runs(self) -> int:
        """Return the number of times that the model has been called since the study began."""
        return self.runner.runs if self.runner else 0

    def model_cautions(self) -> list[Caution]:
        """Return the warnings that the model has given rise to so far."""
        return [*self.cautions, *(_warn_of_runs(self.runner) if self.runner else ())]

    def explain_failure(self, message: str) -> str:
        """Return the reason for having no answer: the model's failure, or else `message`."""
        if not (self.runner and self.runner.failed):
            return message
        return (
            f"there is no answer, since the model failed {self.runner.first_failure}; correct the "
            "model, or truncate the variable that takes it out of its range"
        )


def _warn_of_runs(runner: "Runner") -> Iterator[Caution]:
    if runner.failed:
        yield Caution(
            "model-failed",
            f"{runner.failed:,} of {runner.runs - runner.earlier:,} runs of the model failed, and "
            f"none of them counts as safe; the first was {runner.first_failure}",
        )
    for message in runner.coarse_formats.values():
        yield Caution("coarse-format", message)
    if runner.watch.changed:
        stored = ", and those since then are not in the journal" if runner.journal else ""
        yield Caution(
            "model-changed",
            f"{runner.watch.changed} changed while the model was running, so the answer may mix "
            f"runs of two models{stored}; run the case again",
        )
    if journal := runner.journal:
        journal.catch_up()
        if journal.obstacle:
            yield Caution(
                "journal-locked",
                f"the journal could not be written ({journal.obstacle}), so runs were kept in "
                f"{journal.waiting_room}; leave that folder there, and momrel moves them in once "
                "no other program holds the journal",
            )


def _open_journal(runner: "Runner", path: str) -> Iterator[Caution]:
    """Attach the journal to the runner, and warn of stored runs that cannot be used."""
    suspect, unused = runner.keep_journal(path)
    if suspect:
        yield Caution(
            "journal-changed",
            f"{suspect:,} evaluations in {path} are from an earlier version of momrel, which could "
            "cut or misread a number on its way to or from a program; they are kept, but not used",
        )
    elif unused:
        yield Caution(
            "journal-changed",
            f"the {unused:,} evaluations in {path} are from another model, or from this one "
            "before a change; they are kept, but not used",
        )


@contextmanager
def reporting_the_cluster(case: Case, options: Options) -> Iterator[None]:
    """Raise a failure of the cluster as a `ClusterError` that says what has been kept."""
    try:
        yield
    except ClusterFailure as failure:
        kept = ""
        if case.model and options.journal:
            kept = f". The same command goes on from the finished runs in {options.journal}"
        elif case.model:
            kept = ". With --journal FILE, a study goes on from the runs that it has finished"
        raise ClusterError(f"{failure}{kept}", path=case.path) from None


@contextmanager
def open_context(case: Case, options: Options, progress: Progress | None) -> Iterator[Context]:
    """Start the model and the cluster, and stop both at the end. Errors name the case's file."""
    context = Context(progress) if progress else Context()
    with reporting_the_cluster(case, options), located(path=case.path), ExitStack() as stack:
        allowed = options.allow_code or os.environ.get("MOMREL_ALLOW_CODE") == "1"
        if case.model and not (allowed or callable(case.model.function)):
            what = (
                f"the function {case.model.function} of {case.model.script}"
                if case.model.function
                else f"the command '{' '.join(case.model.command)}'"
            )
            raise CaseError(
                f"this case runs {what}; if you trust it, add --allow-code or set "
                "MOMREL_ALLOW_CODE=1",
                case.model.line,
            )
        if options.scheduler:
            from momrel.runtime.cluster import Cluster

            context = context._replace(
                cluster=(cluster := stack.enter_context(closing(Cluster(options.scheduler))))
            )
            context.progress("Waiting for a worker", 0, 1)
            cluster.wait_for_a_worker()
        yield _start_model(case, options, context, stack) if case.model else context


def _start_model(case: Case, options: Options, context: Context, stack: ExitStack) -> Context:
    """Return a context whose runner calls the model, and which `stack` closes."""
    from momrel.external.runner import Runner

    assert case.model
    runner = Runner(
        case.model,
        case.names,
        list(case.constants),
        stack,
        options.workers or count_cores(),
        context.cluster,
    )
    cautions, remaining = [], [0]
    taken = set(map(stem, runner.constants))
    if vague := sorted(filter(case.source.scope.lacks_stated_unit, taken)):
        raise CaseError(
            f"the model takes {listing(vague)}, whose unit only follows from a formula; declare it "
            f"as in {vague[0]}: {{value: …, unit: {case.source.scope.units[vague[0]]}}}",
            case.model.line,
        )
    if idle := [name for name in case.for_model_alone if name not in taken]:
        cautions.append(
            Caution(
                "unused-name",
                f"nothing uses {listing(idle)}; check its indentation, and the function's "
                "parameters",
            )
        )
    if any(placeholder.format for placeholder in case.model.placeholders):
        from momrel.problem.model_problem import ModelInputs
        from momrel.problem.space import build_space

        joint = None
        with suppress(CaseError):  # the study itself reports what is wrong with the variables
            joint = build_space(case, options).joint
        if joint:
            ModelInputs(case, runner).judge_formats(joint)
    if options.journal:
        cautions += _open_journal(runner, options.journal)

    # The bar counts the model's runs. A method says how many more it expects, and how it fares.
    labels = ["Model"]

    def from_method(label: str, done: int, expected: int) -> None:
        labels[0], remaining[0] = label, runner.runs + expected - done

    runner.progress = lambda done, expected: context.progress(
        labels[0], done, max(expected, remaining[0])
    )
    return Context(from_method, runner, context.cluster, tuple(cautions))
