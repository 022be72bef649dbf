"""Text in the cells of a CSV file."""


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell. A leading quote stops a spreadsheet from running it as a formula."""
    is_risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_risky else text
