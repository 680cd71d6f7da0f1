"""The line that people hum from a recording: its singer's, or where nobody sings, its lead instrument's."""
