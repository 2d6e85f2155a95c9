"""The transforms by name: what each needs to know of a variable, and how it makes a marginal."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from momrel.errors import CaseError
from momrel.transform.distributions.base import Distribution
from momrel.transform.exact import exact
from momrel.transform.explicit_fits import third_moment, zhao_lu, zhao_lu_doubt
from momrel.transform.fourth_moment import fourth_moment
from momrel.transform.marginal import Marginal
from momrel.transform.moments import Moments
from momrel.transform.polynomial import Polynomial

Knowledge = Distribution | Moments  # what a case says of a variable


class Transform(NamedTuple):
    needs: str
    is_informed: Callable[[Knowledge], bool]
    build: Callable[[Knowledge], Marginal]  # a `CaseError` outside its range
    doubt: Callable[[Knowledge], str] = lambda known: ""  # why it may be inaccurate here
    assumes_tail: bool = False


def _moments(known: Knowledge) -> Moments:
    return known if isinstance(known, Moments) else known.moments


def _exact(known: Knowledge) -> Marginal:
    assert isinstance(known, Distribution)
    return exact(known)


def _from_moments(
    count: int,
    fit: Callable[..., Sequence[float]],
    doubt: Callable[..., str] = lambda *shape: "",
) -> Transform:
    """A polynomial from the first `count` moments. `fit` takes those after the std."""

    def build(known: Knowledge) -> Marginal:
        moments = _moments(known)
        for name, value in zip(Moments._fields[:count], moments, strict=False):
            if value is None or not math.isfinite(value):
                raise CaseError(f"its tail is too heavy to have a {name}")
        return Polynomial(moments, fit(*moments[2:count]))

    return Transform(
        needs={2: "a mean and std", 3: "a skewness", 4: "a skewness and kurtosis"}[count],
        is_informed=lambda known: None not in _moments(known)[:count],
        build=build,
        doubt=lambda known: doubt(*_moments(known)[2:count]),
        assumes_tail=count < 4,
    )


# From the best informed down: `auto` is the first that a variable has the information for.
TRANSFORMS: dict[str, Transform] = {
    "exact": Transform("a distribution", lambda known: isinstance(known, Distribution), _exact),
    "fourth-moment": _from_moments(4, fourth_moment),
    "zhao-lu": _from_moments(4, zhao_lu, zhao_lu_doubt),
    "third-moment": _from_moments(3, third_moment),
    "normal": _from_moments(2, lambda: (0, 1)),
}


def automatic(known: Knowledge) -> str:
    return next(name for name, transform in TRANSFORMS.items() if transform.is_informed(known))


def applicable(known: Knowledge) -> dict[str, Marginal]:
    """The marginal under every transform that works for this variable."""
    marginals = {}
    for name, transform in TRANSFORMS.items():
        try:
            if transform.is_informed(known):
                marginals[name] = transform.build(known)
        except CaseError:
            continue
    return marginals
