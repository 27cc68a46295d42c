"""Timetables as grids, and the workbook that holds them."""
