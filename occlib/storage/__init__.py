"""Write files all together or not at all, and never over a user's own."""
