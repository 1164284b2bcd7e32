"""How the effects hang together: blocks, leaves, batches of like blocks, and their precision."""
