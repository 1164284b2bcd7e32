"""Tables for a paper.

`models` and `findings` decide what a table says, as a `Content` of plain text. Each file of
`writers` sets that in one format, and knows nothing of fits. `table` is the public front.
"""
