"""Arrays that travel straight from worker to worker."""
