"""The rolling loop, settlement and audits."""
