"""What a plotly figure says, before it has a place on a page.

`spec` copies the figure as plain dicts. `scales` and `ticks` read its axes, `colours`, `fonts` and
`labels` its styles and text, and `traces`, `bars` and `surfaces` turn its data into `marks`.
"""
