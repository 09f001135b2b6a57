"""What a fit says of the past, the future and other sites."""
