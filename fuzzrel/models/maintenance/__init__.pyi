from .diagnostics import AgeingDiagnostics as AgeingDiagnostics
from .inspection import Inspection as Inspection
from .plan import MaintenancePlan as MaintenancePlan
from .policy import Policy as Policy
from .replacement import AgeReplacement as AgeReplacement
from .replacement import BlockReplacement as BlockReplacement
from .replacement import MinimalRepair as MinimalRepair
