"""Ways to fit a model, a file each. A `Method` joins a likelihood to a search for its maximum."""
