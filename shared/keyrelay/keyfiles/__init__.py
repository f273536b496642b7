"""Read the keys out of a file as people really save it: plain text, CSV, TSV or xlsx.

Selling a header and dropping a key are both worse than asking, so what cannot be told from the
file is an error that names the option which settles it.
"""
