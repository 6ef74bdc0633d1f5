"""Experiments with shots: from an evolution to measured values with error bars.

    evolution -> planning -> circuits -> executing -> counts -> analysis -> Samples

The three stages do not import each other. All that one needs to know of another is in the frozen
`Record` of `record`, which `record_json` turns into JSON and `record_file` keeps on disk. `plans`
checks the user's input and calls the first stage. `runs` then calls the other two, and
`experiments` leaves the execution to the user. Read `runs` first.
"""
