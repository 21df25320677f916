"""Text files, workbooks and data frames, each opened as a `RawTable`. Start at `opening.open_table`."""
