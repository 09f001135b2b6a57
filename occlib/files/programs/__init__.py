"""The files of PRESENCE and MARK, which state their own layout."""
