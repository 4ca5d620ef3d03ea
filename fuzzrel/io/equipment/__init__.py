"""Equipment lists: a table with a row for each item, alone or named by a model file."""

from fuzzrel.io.equipment.listing import equipment_file as equipment_file
