"""The transformers. Import them from ``skimpulse``; these modules are private."""
