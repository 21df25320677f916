"""Fits of each group of a table: the groups, the table of their results, and the batches that fit plain ones."""
