"""Two electrons in any well: its potential as a table, and a trial function for one minimum or for several."""
