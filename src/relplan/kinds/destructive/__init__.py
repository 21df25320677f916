"""Destructive degradation tests: each unit is aged, and then measured once."""

from relplan.kinds.destructive import curves
from relplan.kinds.destructive.kind import Destructive

__all__ = ["Destructive", "curves"]
