"""What a cell holds: a label, a number, a record or a date."""
