"""Columns that come with a type, from R, SPSS, Stata or SAS, whichever wrote them.

A file's reader gives each as a `Stored`, and `columns` applies its labels and the user's settings.
`clocks` turns counts into dates, and `precision` restores numbers that were kept in few bytes.
"""
