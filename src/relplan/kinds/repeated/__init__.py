"""Repeated measures: each unit is read several times as it ages."""

from relplan.kinds.repeated import curves
from relplan.kinds.repeated.kind import Repeated

__all__ = ["Repeated", "curves"]
