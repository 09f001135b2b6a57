"""Skelly and Meir (1997): rule-based models of pond amphibians."""
