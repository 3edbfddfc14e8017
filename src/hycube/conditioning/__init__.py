"""From a cube's own values to the 16-bit codes that are planned for and coded."""
