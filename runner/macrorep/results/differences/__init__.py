"""The `differences` table: each scenario minus its baseline, paired by replication."""
