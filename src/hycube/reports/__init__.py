"""Quality measures, pictures and pages."""
