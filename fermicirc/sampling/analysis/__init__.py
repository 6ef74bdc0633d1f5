"""The last stage of an experiment: from counts to values with error bars."""
