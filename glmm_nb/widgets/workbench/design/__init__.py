"""From a table to a model: the design as the data have it, and the controls for a formula."""
