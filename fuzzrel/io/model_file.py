"""An opened model file, and the questions that commands put to its model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.files import read_bytes

if TYPE_CHECKING:
    from fuzzrel.models.core.questions import Question
    from fuzzrel.propagation.result import Result

FORMAT = 1


class Origin(NamedTuple):
    """What a model was read from: the `tables` of its file, and the `folder` of any other files that they name.

    For a `foreign` format, the tables name its files and say how they were read.
    """

    tables: Mapping[str, Any]
    folder: Path | None
    foreign: bool = False


@dataclass(frozen=True)
class ModelFile:
    """A model with what its file says about it: a title, the unit of time, and the times and levels to analyse.

    `sources` lists the file and the tables that it names.
    """

    model: Any
    _questions: Mapping[str, Question]
    title: str = ""
    time_unit: str = ""
    times: Any = None
    alphas: Any = None
    sources: Sequence[Path] = ()
    _document: Any = None
    _origin: Origin | None = None
    _changes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities that can be asked for."""
        return list(self._questions)

    @property
    def digest(self) -> str:
        """The SHA-256 hash of the sources, one after the other, and of any settings."""
        import hashlib

        changes = repr(sorted(self._changes.items())).encode() if self._changes else b""
        return hashlib.sha256(b"".join(read_bytes(path) for path in self.sources) + changes).hexdigest()

    def unit(self, quantity: str) -> str:
        """Return the unit of a quantity, or "" if it has none or the file names none."""
        unit = self._questions[quantity].unit if quantity in self._questions else ""
        return "" if "{time}" in unit and not self.time_unit else unit.replace("{time}", self.time_unit)

    def results(
        self, quantities: str | Iterable[str] = (), *, t: Any = None, method: str | None = None
    ) -> list[Result]:
        """Return the named quantities, or the usual ones, at the times `t` or else at those of the file."""
        analysis = getattr(self._document, "analysis", None)
        names = [quantities] if isinstance(quantities, str) else list(quantities) or getattr(analysis, "quantities", [])
        names = names or self._usual()
        for name in names:
            if name not in self._questions:
                raise ModelError("quantity", name, choose_from(name, self._questions))
        method = method or getattr(analysis, "method", None)
        methods = dict.fromkeys(["extension", *(known for q in self._questions.values() for known in q.methods)])
        if method is not None and method not in methods:
            raise ModelError("method", method, choose_from(method, methods))
        try:
            found = [
                self._ask(self._questions[name], self.times if t is None else t, method)
                for name in dict.fromkeys(names)
            ]
        except ModelError as error:
            raise error.located(source=str(self.sources[0]) if self.sources else None) from None
        if getattr(analysis, "epistemic", None) == "fixed":
            return [result.with_options(epistemic="fixed") for result in found]
        return found

    def _usual(self) -> list[str]:
        return [name for name, q in self._questions.items() if (q.usual() if callable(q.usual) else q.usual)]

    @staticmethod
    def _ask(question: Question, t: Any, method: str | None) -> Result:
        return question.ask(*[t] * question.timed, **({"method": method} if method in question.methods else {}))
