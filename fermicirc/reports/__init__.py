"""Reports: a result as an HTML page, Markdown, CSV, JSON or a picture.

`findings` decides what the report of each kind of result holds, and `writers` writes it.
"""
