"""The `jpdf` command."""
