"""What Hartree-Fock and the methods built on it declare, and what they cost."""
