"""Searches: many warm solves of variants of one base, under one driver."""
