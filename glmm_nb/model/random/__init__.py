"""The random terms: from the formula, and any pedigree or map, to labelled effects."""
