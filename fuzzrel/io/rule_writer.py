"""Saving a rule base as a text file that `load` reads back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fuzzrel.diagnosis import Bell, ClassificationTree, LinguisticVariable, Mamdani, TakagiSugeno
from fuzzrel.errors import ModelError
from fuzzrel.io.files import FilePath, write_atomically
from fuzzrel.io.model_file import FORMAT
from fuzzrel.io.toml_text import toml_text
from fuzzrel.io.value_writer import by_cuts, written
from fuzzrel.uncertainty import FuzzyNumber


def write_rules(rules: Mamdani | TakagiSugeno | ClassificationTree, path: FilePath, *, title: str = "") -> None:
    """Write rules to a TOML file, with every digit. A term of a shape that has no name is kept as 201 cuts."""
    if Path(path).suffix.lower() in (".json", ".xml"):
        raise ModelError(str(path), None, "would hold TOML; end its name in .toml")
    if not is_rule_base(rules):
        raise ModelError("rules", rules, "must be a rule base; of a fitted estimator, pass its `rules_` or `tree_`")
    head = {"format": FORMAT, "title": title} if title else {"format": FORMAT}
    write_atomically(path, toml_text({**head, **rule_tables(rules)}))


def is_rule_base(model: Any) -> bool:
    """Tell whether a model is one that `rule_tables` takes."""
    return isinstance(model, Mamdani | TakagiSugeno | ClassificationTree)


def rule_tables(rules: Mamdani | TakagiSugeno | ClassificationTree) -> dict[str, Any]:
    """Return the tables of the model file of some rules."""
    if isinstance(rules, ClassificationTree):
        tables = {"inference": "tree", "threshold": float(rules.threshold), "order": [*map(str, rules.order)]}
    elif isinstance(rules, TakagiSugeno):
        tables = {"inference": "takagi-sugeno", "conjunction": rules.conjunction}
    else:
        tables = {"inference": "mamdani", "conjunction": rules.conjunction, "implication": rules.implication}
        tables["output"] = {rules.output.name: _variable(rules.output)}
    signals = {variable.name: _variable(variable) for variable in rules.inputs}
    return {"kind": "rules", "rules": [*map(str, rules.rules)], "signals": signals, **tables}


def _variable(variable: LinguisticVariable) -> dict[str, Any]:
    terms = {word: _term(f"the term in '{variable.name} is {word}'", term) for word, term in variable.terms.items()}
    return {"bounds": [*map(float, variable.bounds)], "terms": terms} if variable.bounds else {"terms": terms}


def _term(name: str, term: FuzzyNumber) -> Any:
    if isinstance(term, Bell):
        return {"centre": float(term.centre), "deviation": float(term.deviation)}
    return written(term, name) or by_cuts(term, name)
