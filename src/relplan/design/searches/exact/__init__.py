"""Plans in whole units, under a laboratory's constraints."""
