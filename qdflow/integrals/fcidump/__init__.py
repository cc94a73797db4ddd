"""Any Hamiltonian, from a file in Knowles and Handy's format FCIDUMP."""
