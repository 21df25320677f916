"""Thermal indices, by maximum likelihood and by the traditional least squares."""
