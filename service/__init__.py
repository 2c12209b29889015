"""The HTTP API, the web page and the command line."""

__version__ = "0.2.0"
