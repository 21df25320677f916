"""The censored location-scale scheme."""
