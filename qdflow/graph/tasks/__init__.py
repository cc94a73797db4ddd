"""What the methods' graphs share: submitting tasks, their common inputs, and the loop around an iterative solver.

A method's function gets a `Job`, submits tasks through it and returns an `Outcome`. It runs on a thread of the client,
so that no task ever waits for another. Tasks that make inputs are pure, so points with the same input share one. A
small point iterates inside one task, which hands back at a checkpoint after ten minutes, and a new one goes on.
"""
