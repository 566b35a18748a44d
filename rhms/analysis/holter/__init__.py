"""The fifth stage lists the episodes of a Holter, and adds up the totals of its summary."""
