"""Plants: equipment in stages and trains, coupled by crews, spares, standby, common causes, shutdowns and storage."""

from fuzzrel.models.plant.calendars import Shutdown
from fuzzrel.models.plant.equipment import Equipment
from fuzzrel.models.plant.handbook import Handbook
from fuzzrel.models.plant.layout import Storage
from fuzzrel.models.plant.members import Role
from fuzzrel.models.plant.plant import Plant

__all__ = ["Equipment", "Handbook", "Plant", "Role", "Shutdown", "Storage"]
