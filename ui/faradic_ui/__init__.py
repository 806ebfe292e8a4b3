"""The Qt shell, the command line and the reports."""
