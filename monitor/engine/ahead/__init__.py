"""The model of risk ahead on a calendar: its sessions, its nights, and its closes."""
