"""From an object to its fields."""
