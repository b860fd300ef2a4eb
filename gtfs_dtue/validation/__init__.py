"""Checking an assignment against observed counts."""
