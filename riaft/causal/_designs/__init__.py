"""How patients become the rows to fit, and whom a study averages over."""

from .base import Design, Layout

__all__ = ["Design", "Layout"]
