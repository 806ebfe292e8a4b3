"""Users' text in a CSV file."""


def spreadsheet_text(cell: str) -> str:
    """Text that begins like a formula gets the apostrophe that keeps a spreadsheet from running it."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
