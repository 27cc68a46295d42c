"""Slack and a holding margin across a network of hubs, after Wu, Liu and Jin (2016)."""

from gtfsplan.models.margin._case import Call, Case, Line, Plan
from gtfsplan.models.margin._costs import evaluate
from gtfsplan.models.margin._holds import Connection, connect
from gtfsplan.models.margin._search import solve

__all__ = ["Call", "Case", "Connection", "Line", "Plan", "connect", "evaluate", "solve"]
