"""Study designs: what a formula claims about one, and what that does to tests of true nulls."""
