"""Tables, plots and the HTML page.

In: a result. Out: a file in the format of its suffix. Read `findings` first.
"""
