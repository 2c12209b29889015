"""Logs go to standard error, as lines of JSON or for a terminal. Users' text stays text in both."""

import json
import logging
import sys
from datetime import UTC, datetime

from engine.readers.text import printable
from workers.attempt import current_job


def _job_of(record: logging.LogRecord) -> str | None:
    return getattr(record, "job_id", None) or current_job.get()


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        job = f" [{job_id}]" if (job_id := _job_of(record)) else ""
        text = f"{self.formatTime(record)} {record.levelname}{job} {super().format(record)}"
        # Only a record's first line starts at the margin, so no text can pass for another record.
        return "\n    ".join(map(printable, text.split("\n")))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "job_id": _job_of(record),
            "caller": getattr(record, "caller", None),
            "message": record.getMessage(),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in fields.items() if value})


def start_logging(level: int | str, form: str | None = "text") -> None:
    """With no form chosen, text on a terminal and JSON elsewhere."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if form == "text" or (form is None and sys.stderr.isatty()) else _Json())
    logging.basicConfig(level=level, handlers=[handler])
    for name in ("httpx", "httpcore"):  # They would log webhooks' whole addresses.
        logging.getLogger(name).setLevel(logging.WARNING)
