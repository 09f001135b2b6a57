"""The three occupancy models as declarations, and the engine that they share."""
