"""Spares and better parts. Each function takes an ageing model or a lifetime, and returns a new one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.ageing.component import Labelled, check_order, label_of, owned
from fuzzrel.models.ageing.hazards import with_factor
from fuzzrel.models.ageing.model import Ageing, level_by_level
from fuzzrel.models.ageing.operation import OverModes
from fuzzrel.models.ageing.regimes import LimitOf
from fuzzrel.models.ageing.sharing import InTurn, Staged
from fuzzrel.models.blocks import BlockDiagram, Component
from fuzzrel.models.blocks.block import repair_of
from fuzzrel.models.core.structure import MOST_COPIES, Structure
from fuzzrel.models.core.wiring import bottom_up, structure_of
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.numerics import whole as whole_number
from fuzzrel.propagation.inputs import NONNEGATIVE, Input
from fuzzrel.recipes import remembered

STANDBY = ("hot", "cold", "mixed")


@remembered
def with_spares(
    model: Any,
    standby: str = "hot",
    *,
    spares: int = 1,
    parts: str | Iterable[str] | None = None,
    whole: bool = False,
    cold: int | None = None,
) -> Any:
    """Give `spares` to every part, to the named `parts` and subsystems only, or to the `whole` system.

    A "hot" spare ages beside its part, so the longer life counts. A "cold" one starts when its part fails, so the
    lives add, level by level. With "mixed", `cold` of the copies of each part get cold spares and the others hot ones.

    >>> import fuzzrel as fr
    >>> buses = fr.series(fr.Exponential(0.0049), count=81)
    >>> designs = [with_spares(buses), with_spares(buses, "mixed", cold=50), with_spares(buses, "cold", whole=True)]
    >>> print(*(f"{design.mean():.3f}" for design in designs))
    21.387 25.747 5.039
    """
    if standby not in STANDBY:
        raise ModelError("standby", standby, choose_from(standby, STANDBY))
    if (standby == "mixed") != (cold is not None):
        raise ModelError("cold", cold, 'goes with the standby "mixed", which needs it: how many copies get cold spares')
    if whole and (parts is not None or standby == "mixed"):
        raise ModelError("whole", whole, 'needs the standby "hot" or "cold", and no list of parts')
    size, choice = 1 + whole_number("spares", spares, most=MOST_COPIES), _Choice(parts)
    colds = 0 if cold is None else whole_number("cold", cold, least=0)

    def spared(part: Lifetime) -> Lifetime:
        if standby != "mixed":
            return (_hot if standby == "hot" else _cold)(part, size, part.name)
        if colds > 1:
            raise _too_few(colds, part, 1)
        return (_cold if colds else _hot)(part, size, part.name)

    def copies(part: Lifetime, count: int) -> list[tuple[Lifetime, int]]:
        if colds > count:
            raise _too_few(colds, part, count)
        return [(make(part, size, ""), n) for make, n in ((_cold, colds), (_hot, count - colds)) if n]

    def change(law: Lifetime, level: int) -> Lifetime:
        return spared(law) if whole else _rebuilt(law, choice, spared, copies if standby == "mixed" else None)

    return choice.checked(level_by_level(model, change))


@remembered
def scaled(model: Any, factor: Any, *, parts: str | Iterable[str] | None = None) -> Any:
    """Multiply the failure rate of every part, or of the named `parts` and subsystems, by one `factor`.

    A part's R becomes R to that power. For an ageing model the factor may be a list, with one for each level.

    >>> import fuzzrel as fr
    >>> print(f"{scaled(fr.Weibull(shape=2, scale=100), 0.25).quantile(0.6321206):.1f}")
    200.0
    """
    levels = model.levels if isinstance(model, Ageing) else 1
    if not isinstance(factor, list | tuple) and not getattr(factor, "shape", ()):
        return scaled_by(model, [owned(Input("factor", factor, NONNEGATIVE))] * levels, parts)
    if (size := factor.shape[0] if hasattr(factor, "shape") else len(factor)) != levels:
        raise ModelError("factor", f"{size} values", f"must be one value, or one for each of the {levels} levels")
    uses = [owned(Input(f"factor.{level + 1}", factor[level], NONNEGATIVE)) for level in range(levels)]
    better = scaled_by(model, uses, parts)
    if isinstance(better, Ageing):
        check_order("factor", better._lifetimes)
    return better


def scaled_by(model: Any, factors: Sequence[Input], parts: str | Iterable[str] | None = None) -> Any:
    """Like `scaled`, with an input for each level."""
    choice = _Choice(parts)

    def throughout(law: Lifetime, factor: Input) -> Lifetime:
        return _rebuilt(law, _Choice(None), lambda part: _scaled_part(part, factor, throughout))

    def change(law: Lifetime, level: int) -> Lifetime:
        factor = factors[level - 1]
        return (
            throughout(law, factor) if parts is None else _rebuilt(law, choice, lambda part: throughout(part, factor))
        )

    return choice.checked(level_by_level(model, change))


class _Choice:
    """The parts to be changed: those with one of the `names`, or without names every single part."""

    def __init__(self, names: str | Iterable[str] | None) -> None:
        if names is not None and not isinstance(names, Iterable):
            raise ModelError("parts", names, "must be the name of a part, or a list of names")
        self._names = None if names is None else [names] if isinstance(names, str) else list(names)
        self._met: dict[str, None] = {}

    def __call__(self, part: Lifetime) -> bool:
        if self._names is None:
            return not structure_of(part) and not isinstance(part, OverModes | LimitOf)
        self._met[label_of(part)] = None
        return label_of(part) in self._names

    def checked(self, model: Any) -> Any:
        for name in (name for name in self._names or () if not isinstance(name, str) or name not in self._met):
            raise ModelError("parts", name, f"is not in the system; {choose_from(name, filter(None, self._met))}")
        return model


def _rebuilt(
    root: Lifetime,
    chosen: _Choice,
    change: Callable[[Lifetime], Lifetime],
    copies: Callable[[Lifetime, int], list[tuple[Lifetime, int]]] | None = None,
) -> Lifetime:
    """Replace each chosen part by `change(part)` or, where it has a count, by the groups that `copies` gives."""
    done: dict[int, Lifetime] = {}

    def new(part: Lifetime) -> Lifetime:
        if id(part) not in done:
            done[id(part)] = change(part)
        return done[id(part)]

    for part in bottom_up(root, lambda part: None if chosen(part) else structure_of(part)):
        if chosen(part):
            continue
        if isinstance(part, BlockDiagram):
            groups = [
                group
                for inner, count in zip(part.structure.parts, part.structure.counts, strict=True)
                for group in (copies(inner, count) if copies and count > 1 and chosen(inner) else [(new(inner), count)])
            ]
            members, counts = zip(*groups, strict=True)
            done[id(part)] = BlockDiagram(replace(part.structure, parts=members, counts=counts))
        elif isinstance(part, Component) and structure_of(part):
            done[id(part)] = part.rebuilt([new(part.lifetime)])
        elif isinstance(part, OverModes):
            done[id(part)] = OverModes([_rebuilt(law, chosen, change, copies) for law in part.laws], part.shares)
        elif isinstance(part, LimitOf):
            done[id(part)] = LimitOf(_rebuilt(part.exact, chosen, change, copies), part.regime)
        elif isinstance(part, Staged) and not chosen(part.law):
            done[id(part)] = part.around(_rebuilt(part.law, chosen, change, copies))
        else:
            done[id(part)] = part.around(change(part.law)) if isinstance(part, Staged) else part
    return new(root)


def _scaled_part(part: Lifetime, factor: Input, throughout: Callable[[Lifetime, Input], Lifetime]) -> Lifetime:
    """Scale a single part, or the parts inside a load-sharing block or a cold standby."""
    if isinstance(part, Component):
        return part.rebuilt([throughout(part.lifetime, factor)])
    if isinstance(part, Staged):
        return part.around(throughout(part.law, factor))
    if isinstance(part, InTurn):
        return InTurn(throughout(part.law, factor), part.stages)
    return with_factor(part, factor)


def _hot(part: Lifetime, size: int, name: str) -> Lifetime:
    return BlockDiagram(Structure("parallel", 1, (part,), (size,), None, name))


def _cold(part: Lifetime, size: int, name: str) -> Lifetime:
    if any(map(repair_of, bottom_up(part))):
        raise ModelError("standby", "cold", "takes no account of repair; use a StandbyPair, or parts without repair")
    law = Staged(part, size) if isinstance(bare(part), Exponential) else InTurn(part, size)
    return Component(name, law) if name else Labelled(label, law) if (label := label_of(part)) else law


def _too_few(colds: int, part: Lifetime, count: int) -> ModelError:
    held = f"{label_of(part) or repr(part)} has {count} cop{'ies' if count > 1 else 'y'}"
    return ModelError("cold", colds, f"is too many, as {held}; lower it, or choose the parts by name")
