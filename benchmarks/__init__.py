"""Speed, memory and search-quality targets. Run `make bench`, or `python -m benchmarks NAME`."""
