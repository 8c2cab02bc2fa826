"""How an option is declared once, for the command line, a file, Python and Prefect's form."""
