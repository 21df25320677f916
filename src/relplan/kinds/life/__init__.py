"""Life tests: each unit runs until it fails or is stopped."""

from relplan.kinds.life import curves
from relplan.kinds.life.kind import Life

__all__ = ["Life", "curves"]
