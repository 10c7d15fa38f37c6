"""What is worked out from a specification once: kernels, facts of its form, and models with other equations."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Mapping
from typing import TypeVar, TypeVarTuple

from ._model import Model
from ._spec import ModelSpec

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


def per_spec(work: Callable[[ModelSpec, *Ts], T]) -> Callable[[ModelSpec, *Ts], T]:
    """Keep a function's results for as long as its specification lives. Other arguments are positional and hashable.

    Threads that ask at once may each do the work, but all get the same result.
    """
    kept: weakref.WeakKeyDictionary[ModelSpec, dict[tuple[*Ts], T]] = weakref.WeakKeyDictionary()

    @functools.wraps(work)
    def cached(spec: ModelSpec, *options: *Ts) -> T:
        results = kept.get(spec) or kept.setdefault(spec, {})
        if options not in results:
            # A result that held the specification itself would keep it, and so this entry, alive for ever.
            results.setdefault(options, work(dataclasses.replace(spec), *options))
        return results[options]

    return cached


def derive_model(
    model: Model,
    rewrite: Callable[[ModelSpec, *Ts], ModelSpec],
    *options: *Ts,
    values: Mapping[str, float] | None = None,
) -> Model:
    """A model with the equations ``rewrite(model.spec, *options)``, which is called and compiled only once.

    `rewrite` is a module's function that ends in `ModelSpec.with_equations`. The new model has the same series, and
    the same values unless `values` gives others. Any other new value is 0.
    """
    spec = _rewritten(model.spec, rewrite, *options)
    known = {**model.inputs.values, **(values or {})}
    values = {name: known.get(name, 0.0) for name in spec.slots}
    horizon = model.horizon if spec.objective else None
    changed = dataclasses.replace(model.inputs, spec=spec, values=values, horizon=horizon)
    return Model(dataclasses.replace(changed, source="", source_series=None))


@per_spec
def _rewritten(spec: ModelSpec, rewrite: Callable[[ModelSpec, *Ts], ModelSpec], *options: *Ts) -> ModelSpec:
    return rewrite(spec, *options)
