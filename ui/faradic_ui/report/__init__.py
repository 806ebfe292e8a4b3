"""What a record says: its digest, which needs no Qt, and the PDF report."""
