"""From the bytes of a text, Excel or R file to a grid of cells."""
