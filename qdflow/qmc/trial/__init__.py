"""The trial function: its nodes, its Jastrow factor, and how they are chosen."""
