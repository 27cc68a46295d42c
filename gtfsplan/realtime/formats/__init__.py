"""Decoding snapshots and tables into columns of trip updates and vehicle positions."""
