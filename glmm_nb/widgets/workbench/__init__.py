"""The workbench, and the parts that only it uses."""
