"""The version that mpikmc and its analysis package share."""

__version__ = "0.1.0"
