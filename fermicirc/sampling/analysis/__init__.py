"""The last stage of an experiment: from counts to values with error bars.

In: a `Record` with its counts. Out: `Samples`. It needs no backend, simulator or evolution. Read
`results` first.
"""
