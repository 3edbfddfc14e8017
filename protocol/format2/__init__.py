"""The plans and payloads of format 2."""
