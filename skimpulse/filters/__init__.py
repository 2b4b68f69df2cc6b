"""The window filters. Import them from ``skimpulse``; these modules are private."""
