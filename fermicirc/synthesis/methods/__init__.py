"""The ways to apply every term once, each a `Method`.

In: a `Problem`. Out: `Traversal`s for the planner to choose among. Read `problem` first.
"""
