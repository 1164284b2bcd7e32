"""The integral over the effects at one parameter value, and its gradient. Nothing here searches."""
