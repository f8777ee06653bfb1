"""Every option, declared once. The command line, help, Python keywords and reference page follow from these."""
