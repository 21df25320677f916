"""Intervals for values and goals: Wald's, the likelihood ratio's, and that one calibrated by simulation."""
