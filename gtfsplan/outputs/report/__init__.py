"""report.html: words and tables laid out here, and charts that its own script draws from embedded data."""

from gtfsplan.outputs.report.page import notebook_html, report_html

__all__ = ["notebook_html", "report_html"]
