"""GTFS text in and out."""

from gtfsplan.feed.archive import zip_bytes
from gtfsplan.feed.calls import Calls, Kind
from gtfsplan.feed.days import (
    day_start,
    day_type,
    day_types,
    like_day,
    require_service,
    typical_weekday,
    validity,
)
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.kit import to_gtfs_kit
from gtfsplan.feed.reading.places import TransferType
from gtfsplan.feed.reading.read import FeedSource, read_feed
from gtfsplan.feed.revision import NewTrip, Revision, TimedTransfer, Times, Window
from gtfsplan.feed.writing import revise, revised_ids
from gtfsplan.tabular import clock

__all__ = [
    "Calls",
    "Feed",
    "FeedSource",
    "Kind",
    "NewTrip",
    "Revision",
    "TimedTransfer",
    "Times",
    "TransferType",
    "Window",
    "clock",
    "day_start",
    "day_type",
    "day_types",
    "like_day",
    "read_feed",
    "require_service",
    "revise",
    "revised_ids",
    "to_gtfs_kit",
    "typical_weekday",
    "validity",
    "zip_bytes",
]
