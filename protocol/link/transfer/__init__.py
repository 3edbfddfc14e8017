"""Finds transfer frames in a stream, and undoes their channel coding."""
