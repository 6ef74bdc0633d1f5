"""The first stage of an experiment: from an evolution to the measured circuits."""
