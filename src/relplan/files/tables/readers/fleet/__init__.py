"""Field returns, from a row for each unit (`history`) or from a Nevada chart (`nevada`). Start at `returns`."""
