"""Turn revisions into text, leaving everything else as it is written."""

from gtfsplan.feed.writing.revise import revise, revised_ids

__all__ = ["revise", "revised_ids"]
