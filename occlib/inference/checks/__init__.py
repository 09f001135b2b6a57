"""Whether the data bear out a fitted model's assumptions."""
