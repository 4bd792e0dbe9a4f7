"""The course that an outbreak took, given its counts, and the courses that it may still take."""
