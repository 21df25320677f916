"""Which column is what. `definitions` lists the roles, and `arranging.arrange` gives each its column."""
