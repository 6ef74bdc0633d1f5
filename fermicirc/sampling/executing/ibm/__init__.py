"""Jobs on IBM's service: checking, splitting, submitting and following them. Read `executor`."""
