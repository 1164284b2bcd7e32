"""The formula language: its grammar, its functions, and the columns that its terms make."""
