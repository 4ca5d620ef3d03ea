"""Binary decision diagrams: a Boolean formula in; its exact probability, gradient and minimal sets out."""

from fuzzrel.solvers.diagram.diagram import Diagram as Diagram
from fuzzrel.solvers.diagram.formula import FALSE as FALSE
from fuzzrel.solvers.diagram.formula import TRUE as TRUE
from fuzzrel.solvers.diagram.formula import Formula as Formula
from fuzzrel.solvers.diagram.minimal import MinimalSets as MinimalSets
