"""The second stage of an experiment: from measured circuits to counts."""
