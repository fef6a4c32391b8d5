"""Taking a bake into the game."""
