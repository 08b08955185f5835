"""One self-contained HTML page, with its charts."""
