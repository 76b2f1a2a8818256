"""Episode records and solution files: making, storing, replaying and exporting them."""
