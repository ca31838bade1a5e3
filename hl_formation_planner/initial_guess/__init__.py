"""Searches that give the local solver a start in the right place."""
