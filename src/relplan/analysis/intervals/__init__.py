"""Intervals for values and goals: Wald's, and the likelihood ratio's."""
