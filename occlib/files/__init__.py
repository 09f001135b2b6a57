"""Read and write surveys. Start at `read`.

A file passes through three folders in turn: `formats` turns its bytes into a grid of cells, `proposing` guesses
the grid's `layout`, and `building` makes `Surveys` from that. Only `proposing` guesses. `values` reads the cells
for all of them. `programs` and `cameras` read the files that are not tables of surveys.
"""
