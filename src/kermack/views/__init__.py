"""Text, pictures, tables and reports. They draw results, and decide nothing."""
