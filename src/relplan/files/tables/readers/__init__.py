"""The readers, which turn a table into the records that the models take: observations, materials or returns."""
