"""Expressions in named symbols: their derivatives, their compiled programs and their roots."""
