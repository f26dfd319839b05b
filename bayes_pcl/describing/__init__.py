"""What the table holds: Table 1, and the balance of its columns across doses."""
