"""A plotly figure, drawn again for a printed page.

`saving` checks the arguments and writes the file. `reading/` turns the figure into a few kinds of
mark, which `panels` gathers by their axes. `layout` shares the page among the panels, from the
measured size of their `rulers`. `page` adds the `keys` and the `notes`, for which `placing` finds
room, and paints it all on a `canvas`.

Lengths are in points, measured across and down from the page's top left corner. Importing `saving`
does not import matplotlib.
"""
