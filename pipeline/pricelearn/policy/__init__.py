"""Choosing prices: guardrails, the doubly robust objective and the policy classes."""
