"""Compare, search among, average and cross-validate fits."""
