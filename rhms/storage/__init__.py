"""The storage unit: the only code that touches its folders or its database."""
