"""Taking files in, and analysing them, beside whatever people do."""
