"""Drafting a study from a table's columns, for a user who has no study file.

`draft.draft_study` takes a table and its `options`, and fills in a `sketch` step by step: `stresses`, `columns`,
`outcomes` and, for readings, `paths`. Every step asks the table reader what a header means. `writing` turns the sketch
into a study file, and `calls` holds `relplan.fit`.
"""
