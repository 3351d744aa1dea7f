"""Pictures, videos, pages and plots."""
