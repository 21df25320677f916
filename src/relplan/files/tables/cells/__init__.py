"""What a cell or a header says: a number, a date, a quantity with its unit, or a word for a status."""
