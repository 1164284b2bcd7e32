"""From a workbook to lines of cells. `reader.py` is the way in.

`xlsx` reads that format by openpyxl, and `others` reads xls, xlsb and ods by calamine, with what
`ods` finds that calamine does not report. Each gives the `Tab`s and `Sheet`s of `sheets`.
"""
