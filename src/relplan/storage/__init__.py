"""Stored studies and results. One versioned record, made of JSON's own types, serves for pickles and saved files.

A record outlives the code that wrote it. Its `details` have the fields of the plain records that results wrap, so those
fields' names are part of the format: give a new field a default, and if one must change, raise `records.FORMAT` and
convert the older records. The files in tests/stored/ must always open.
"""
