"""A live pass: record what a socket delivers, sort it into scenes, and write each one."""
