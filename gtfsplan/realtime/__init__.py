"""Realtime archives in, stop visits out."""
