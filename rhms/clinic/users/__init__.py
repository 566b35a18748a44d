"""Users, their passwords, and the rules for what each of them may see and do."""
