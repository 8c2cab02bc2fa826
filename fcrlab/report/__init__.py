"""Self-contained HTML reports, and exports for spreadsheets."""
