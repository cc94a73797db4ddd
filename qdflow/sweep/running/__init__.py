"""Starting planned points on a cluster's workers, and seeing them to their end."""
