"""Read and write survey files: spreadsheets, PRESENCE and MARK."""
