"""A dump's way: parse, solve, restore."""
