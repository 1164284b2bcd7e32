"""From a model to one record of a solved fit; its health; and how it is stored."""
