"""Questions about a maximum: checks, predictions, profiles and the posterior."""
