"""Solving an island: the contact law, the methods that meet it, and their linear algebra."""
