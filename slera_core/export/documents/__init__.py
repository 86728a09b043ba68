"""What people read: the PDFs, the residents' web page and the report."""
