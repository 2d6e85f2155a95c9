"""The cache of a model's runs, in memory and in a journal, so that no run is repeated."""

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from momrel.external.fingerprint import compute_fingerprint, revise_fingerprint
from momrel.external.model import Inputs, Model, Run
from momrel.external.snapshot import Watch

if TYPE_CHECKING:
    from momrel.external.journal import Journal

# Limits the memory of a long study, at the price of running a few points again.
_MOST_REMEMBERED = 500_000
_MOST_LISTED = 5000  # A surrogate could use only a small part of even these.

Key = tuple[float, ...]


def make_key(inputs: Inputs) -> Key:
    """Return what identifies a run. A model's inputs always come in the same order."""
    return tuple(inputs.values())


class Memory:
    def __init__(self, model: Model, watch: Watch) -> None:
        self._model, self._watch = model, watch
        self._runs: dict[Key, Run] = {}
        self._names: tuple[str, ...] = ()  # Names of the values in a key.
        self.journal: Journal | None = None

    def open_journal(self, path: str) -> tuple[int, int]:
        """Return two counts of unused runs: those that may hold truncated numbers, and all.

        Both are 0 once it has runs that can be used, since the user has then been told.
        """
        from momrel.external.journal import Journal

        original = compute_fingerprint(self._model)
        current = revise_fingerprint(original, self._model)
        self.journal = Journal(path, current, self._model.outputs)
        self._watch.ignore(path)
        counts = {} if current in self.journal.counts else self.journal.counts
        return counts.get(original, 0), sum(counts.values())

    def recall(self, inputs: Inputs) -> Run | None:
        """Return the run at these inputs, from this study or else from the journal."""
        key, self._names = make_key(inputs), tuple(inputs)
        if key not in self._runs and self.journal and (stored := self.journal.find(inputs)):
            self._runs[key] = stored
        return self._runs.get(key)

    def list_runs(self) -> list[tuple[Inputs, Run]]:
        """List the latest runs of this study, and those that the journal had before them."""
        latest = list(islice(reversed(self._runs.items()), _MOST_LISTED))
        own = [(dict(zip(self._names, key, strict=True)), run) for key, run in latest]
        return [*own, *(self.journal.list_earlier(_MOST_LISTED) if self.journal else ())]

    def __getitem__(self, key: Key) -> Run:
        return self._runs[key]

    def store(self, runs: Sequence[tuple[Inputs, Run]]) -> None:
        self._watch.check_files()
        # After a change, it is unknown which version of the model a run has used.
        if self.journal and not self._watch.changed:
            self.journal.store(runs)
        self._runs.update((make_key(inputs), run) for inputs, run in runs)

    def make_room(self) -> None:
        """Forget every run if there are too many. The journal still has its own."""
        if len(self._runs) > _MOST_REMEMBERED:
            self._runs.clear()

    def forget_failures(self) -> None:
        self._runs = {key: run for key, run in self._runs.items() if run.outputs}

    def close(self) -> None:
        if self.journal:
            self.journal.close()
