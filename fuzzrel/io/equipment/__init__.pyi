from .listing import equipment_file as equipment_file
