"""The trip-level search: departure times and hub slack."""
