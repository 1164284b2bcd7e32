"""Taking an analysis out of the workbench: reports, figures, code and a notebook."""
