"""Reading a table from a file as people save it. `reader.py` is the way in.

A text file goes through `decoding`, `text_files` (lines to cells), `layout` (where the table is)
and `cells` (each column's type). `bulk` hands the body of a large one to pandas's compiled parser.
A sheet from `workbooks` joins that path at `layout`. The columns of R, SPSS, Stata and SAS files
have their types already, and go through `stored`.
"""
