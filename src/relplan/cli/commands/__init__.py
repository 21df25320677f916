"""A file for each command. Its function's signature and docstring are its arguments and its help."""
