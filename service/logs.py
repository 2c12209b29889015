"""Logs go to standard error, and users' text stays text in them."""

import logging

from engine.text import printable


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Only a record's first line starts at the margin, so no text can pass for another record.
        return "\n    ".join(map(printable, super().format(record).split("\n")))


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=level, handlers=[handler])
