"""What the planner is handed: tables, GIS layers and the report."""
