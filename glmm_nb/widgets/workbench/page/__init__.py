"""What all the pages share: their look, their controls, and their way of speaking."""
