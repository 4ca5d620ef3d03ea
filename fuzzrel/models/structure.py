"""The one vocabulary for putting parts together: series, parallel, k-of-n, consecutive k-of-n and networks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack, overload

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.core.graph import Graph
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.structure import MOST_COPIES, Structure
from fuzzrel.models.lifetimes import as_block
from fuzzrel.numerics import is_number, whole
from fuzzrel.recipes import remembered

if TYPE_CHECKING:
    from fuzzrel.models.adequacy import Unit
    from fuzzrel.models.ageing import Ageing
    from fuzzrel.models.lifetimes import Lifetime
    from fuzzrel.models.multistate import MultiState
    from fuzzrel.models.semi_markov import SemiMarkov
    from fuzzrel.uncertainty.cuts import Uncertain

    _TwoState: TypeAlias = Lifetime | SemiMarkov | Uncertain | float
    _Performing: TypeAlias = MultiState | Unit

__all__ = ["consecutive", "k_of_n", "network", "parallel", "series"]


class _Named(TypedDict, total=False):
    composition: Any
    name: str


class _Counted(_Named, total=False):
    count: int | Sequence[int]


class _InLine(_Counted, total=False):
    ring: bool


class _Linked(_Named, total=False):
    directed: bool


@overload
def series(*parts: _TwoState | Iterable[_TwoState], **options: Unpack[_Counted]) -> BlockDiagram: ...  # type: ignore[overload-overlap]
@overload
def series(*parts: _Performing | Iterable[_Performing], **options: Unpack[_Counted]) -> MultiState: ...
@overload
def series(*parts: Ageing | Lifetime | Iterable[Ageing | Lifetime], **options: Unpack[_Counted]) -> Ageing: ...
@overload
def series(*parts: Any, **options: Unpack[_Counted]) -> Any: ...
@remembered
def series(*parts: Any, count: int | Sequence[int] = 1, composition: Any = None, name: str = "") -> Any:
    """Join parts that are all needed.

    Multi-state elements and generating units give a multi-state system. Two-state parts of any kind give a block
    diagram, and so do probabilities of working, plain or uncertain.
    `count` makes copies of every part, or of each by its own number: copies share their
    parameters and fail independently. A named part that appears twice is one part; a bare law is a new part each time.

    `composition` says how performances combine: "flow" (the least in series, the sum in parallel; the default),
    "task" (speeds: the harmonic rule in series, the sum in parallel), "level" (the least and the greatest), or a
    `Composition` of your own. Inner structures that name none take that of the outer one.

    >>> import fuzzrel as fr
    >>> pump = fr.Element("pump", performance={"down": 0, "up": 50}, probabilities={"down": 0.1, "up": 0.9})
    >>> print(f"{fr.series(pump, count=2).availability(demand=50):.2f}")
    0.81
    """
    return _build(_checked("series", None, parts, count, composition, name))


@overload
def parallel(*parts: _TwoState | Iterable[_TwoState], **options: Unpack[_Counted]) -> BlockDiagram: ...  # type: ignore[overload-overlap]
@overload
def parallel(*parts: _Performing | Iterable[_Performing], **options: Unpack[_Counted]) -> MultiState: ...
@overload
def parallel(*parts: Ageing | Lifetime | Iterable[Ageing | Lifetime], **options: Unpack[_Counted]) -> Ageing: ...
@overload
def parallel(*parts: Any, **options: Unpack[_Counted]) -> Any: ...
@remembered
def parallel(*parts: Any, count: int | Sequence[int] = 1, composition: Any = None, name: str = "") -> Any:
    """Join parts that stand in for each other, or share the work. The options are those of `series`."""
    return _build(_checked("parallel", 1, parts, count, composition, name))


@overload
def k_of_n(k: int, *parts: _TwoState | Iterable[_TwoState], **options: Unpack[_Counted]) -> BlockDiagram: ...  # type: ignore[overload-overlap]
@overload
def k_of_n(k: int, *parts: _Performing | Iterable[_Performing], **options: Unpack[_Counted]) -> MultiState: ...
@overload
def k_of_n(k: int, *parts: Ageing | Lifetime | Iterable[Ageing | Lifetime], **options: Unpack[_Counted]) -> Ageing: ...
@overload
def k_of_n(k: int, *parts: Any, **options: Unpack[_Counted]) -> Any: ...
@remembered
def k_of_n(k: int, *parts: Any, count: int | Sequence[int] = 1, composition: Any = None, name: str = "") -> Any:
    """Join parts of which at least `k` must work. The options are those of `series`.

    By "flow" or "task", the parts add up as in parallel while k of them perform above 0, and give 0 otherwise.
    By "level", the system stands at the level of its k-th best part.
    """
    return _build(_checked("k_of_n", whole("k", k), parts, count, composition, name))


@overload
def consecutive(k: int, *parts: _TwoState | Iterable[_TwoState], **options: Unpack[_InLine]) -> BlockDiagram: ...  # type: ignore[overload-overlap]
@overload
def consecutive(k: int, *parts: _Performing | Iterable[_Performing], **options: Unpack[_InLine]) -> MultiState: ...
@overload
def consecutive(
    k: int, *parts: Ageing | Lifetime | Iterable[Ageing | Lifetime], **options: Unpack[_InLine]
) -> Ageing: ...
@overload
def consecutive(k: int, *parts: Any, **options: Unpack[_InLine]) -> Any: ...
@remembered
def consecutive(
    k: int, *parts: Any, ring: bool = False, count: int | Sequence[int] = 1, composition: Any = None, name: str = ""
) -> Any:
    """Join parts in a line, or a `ring`, that fails when `k` neighbours have: a consecutive k-out-of-n:F system.

    Copies stand next to each other. Multi-state parts perform as the worst of all groups of k neighbours in parallel.
    The other options are those of `series`.

    >>> print(f"{consecutive(2, 0.9, count=4, ring=True).reliability():.4f}")
    0.9639
    """
    return _build(_checked("ring" if ring else "consecutive", whole("k", k), parts, count, composition, name))


@overload
def network(  # type: ignore[overload-overlap]
    links: Iterable[tuple[Hashable, Hashable, _TwoState]],
    *,
    source: Hashable,
    sink: Hashable,
    **options: Unpack[_Linked],
) -> BlockDiagram: ...
@overload
def network(
    links: Iterable[tuple[Hashable, Hashable, _Performing]],
    *,
    source: Hashable,
    sink: Hashable,
    **options: Unpack[_Linked],
) -> MultiState: ...
@overload
def network(
    links: Iterable[tuple[Hashable, Hashable, Ageing | Lifetime]],
    *,
    source: Hashable,
    sink: Hashable,
    **options: Unpack[_Linked],
) -> Ageing: ...
@overload
def network(
    links: Iterable[tuple[Hashable, Hashable, Any]], *, source: Hashable, sink: Hashable, **options: Unpack[_Linked]
) -> Any: ...
@remembered
def network(
    links: Iterable[tuple[Hashable, Hashable, Any]],
    *,
    source: Hashable,
    sink: Hashable,
    directed: bool = False,
    composition: Any = None,
    name: str = "",
) -> Any:
    """Join parts as the `links` (node, node, part) of a network that must lead from `source` to `sink`.

    Links carry both ways unless `directed`. Multi-state parts perform as the maximum flow, or by the composition
    "level" as the best path.

    >>> bridge = [("in", "a", 0.9), ("in", "b", 0.9), ("a", "b", 0.9), ("a", "out", 0.9), ("b", "out", 0.9)]
    >>> print(f"{network(bridge, source='in', sink='out').reliability():.5f}")
    0.97848
    """
    listed = list(links) if isinstance(links, Iterable) else [links]
    for index, link in enumerate(listed, start=1):
        if not isinstance(link, tuple | list) or len(link) != 3 or not all(isinstance(n, Hashable) for n in link[:2]):
            raise ModelError(f"network, link {index}", link, "must be (node, node, part)")
    structure = _checked("network", 1, [[link[2] for link in listed]], 1, composition, name)
    return _build(replace(structure, graph=Graph.of([link[:2] for link in listed], source, sink, directed)))


def _checked(gate: str, k: int | None, given: Sequence[Any], count: Any, composition: Any, name: str) -> Structure:

    if len(given) == 1 and isinstance(given[0], Iterable) and not isinstance(given[0], str | Part):
        given = given if is_number(given[0]) else list(given[0])
    if not given:
        raise ModelError(gate, None, "has no parts; give at least one")
    parts = tuple(
        part._in_structure() if isinstance(part, Part) else as_block(f"{gate}, part {index}", part)
        for index, part in enumerate(given, start=1)
    )
    if is_number(count) or not isinstance(count, Iterable):
        counts = (whole("count", count, most=MOST_COPIES),) * len(parts)
    else:
        counts = tuple(whole("count", number, most=MOST_COPIES) for number in count)
    if len(counts) != len(parts):
        raise ModelError("count", count, f"needs one number, or one for each of the {len(parts)} parts")
    if k is not None and k > sum(counts):
        raise ModelError("k", k, f"is more than the {sum(counts)} parts; lower it, or add parts")
    return Structure(gate, k or sum(counts), parts, counts, composition, str(name))


def _build(structure: Structure) -> Any:
    family, depth = max(structure.parts, key=lambda part: part._rank), structure.depth
    if depth > family._most_depth:
        fix = f"nests more than {family._most_depth:,} deep; join the parts of one gate in one call"
        raise LimitError(structure.gate, None, fix)
    system = family._assemble(structure) if family._rank else BlockDiagram(structure)
    system._depth = depth
    return system
