"""Warnings that are still worded where they arise."""

SENTENCES = {"text": "{text}"}
