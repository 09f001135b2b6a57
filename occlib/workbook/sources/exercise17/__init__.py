"""Exercise 17: habitat suitability and occupancy."""
