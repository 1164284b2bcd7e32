"""A lesson as a reveal.js deck in one file, laid out by the notebook's slide metadata."""
