"""The `power` table: how often each test rejects."""
