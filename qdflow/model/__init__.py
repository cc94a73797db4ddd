"""The dot, its orbitals and sectors, and the errors that every layer raises."""
