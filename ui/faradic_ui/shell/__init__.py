"""The clinician's application."""
