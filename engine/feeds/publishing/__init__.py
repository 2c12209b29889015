"""Accepted plans as GTFS-Realtime TripUpdates and Alerts.

Both feeds are `FeedMessage`s of the official bindings: `.SerializeToString()` gives the protobuf, and
`json_view` the same content for people.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.publishing.notices import add_alerts
from engine.feeds.publishing.trips import AcceptedPlan
from engine.feeds.publishing.updates import add_updates

__all__ = ["AcceptedPlan", "alerts", "json_view", "trip_updates"]


def trip_updates(plans: Sequence[AcceptedPlan], timestamp: dt.datetime) -> realtime.FeedMessage:
    """An update for every trip that the plans change, and an added trip for each later part of a cut one.

    Where plans change the same trip, a stop is served only if all serve it, at the latest of their times.
    """
    feed = _feed(timestamp)
    add_updates(feed, plans)
    return feed


def alerts(plans: Sequence[AcceptedPlan], timestamp: dt.datetime) -> realtime.FeedMessage:
    """An alert for each blockade, speed restriction and breakdown, or one for delays alone."""
    feed = _feed(timestamp)
    for plan in plans:
        if plan.alerted:
            add_alerts(feed, plan)
    return feed


def json_view(feed: realtime.FeedMessage) -> dict[str, Any]:
    """The protobuf's own JSON mapping, with field names as the specification writes them."""
    return MessageToDict(feed, preserving_proto_field_name=True)


def _feed(timestamp: dt.datetime) -> realtime.FeedMessage:
    feed = realtime.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = realtime.FeedHeader.FULL_DATASET
    feed.header.timestamp = int(timestamp.timestamp())
    return feed
