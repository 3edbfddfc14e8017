"""A cube's way: condition, plan, encode."""
