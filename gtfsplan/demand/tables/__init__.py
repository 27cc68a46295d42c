"""Read the ridership tables that an agency has, and match their rows to the planned day."""
