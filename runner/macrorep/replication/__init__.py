"""One replication, from models to records."""
