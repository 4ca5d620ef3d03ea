"""Pickling of quantities, whose functions are often closures that `pickle` cannot name."""

from __future__ import annotations

import io
import pickle
from collections.abc import Sequence
from typing import Any

from fuzzrel.propagation.inputs import Variable


def packed(whole: object) -> tuple[Any, ...]:
    """Return what `__reduce_ex__` must, for an object that only cloudpickle can write.

    Its variables are left to the caller's pickler, so that results which share one still do when they are read back.
    """
    import cloudpickle

    places: dict[int, int] = {}
    variables: list[Variable] = []

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            if not isinstance(item, Variable):
                return None
            if id(item) not in places:
                places[id(item)] = len(variables)
                variables.append(item)
            return places[id(item)]

        def reducer_override(self, item: object) -> Any:
            if type(item) is type(whole):
                return object.__reduce_ex__(item, pickle.HIGHEST_PROTOCOL)
            return super().reducer_override(item)

    content = io.BytesIO()
    Packer(content).dump(whole)
    return unpacked, (content.getvalue(), variables)


def unpacked(content: bytes, variables: Sequence[Variable]) -> Any:
    """Rebuild what was `packed`."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> Variable:
            return variables[place]

    return Unpacker(io.BytesIO(content)).load()
